package monitor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/recorder"
)

// chooseAccessLogKey fills in the default, which goes by the log's directory so that a verification can find it.
func (c *Config) chooseAccessLogKey() error {
	if c.AccessLog == "" {
		return nil
	}
	dir, err := mounttable.Resolve(c.AccessLog)
	if err == nil && c.AccessLogKey == "" {
		c.AccessLogKey, err = c.inStateDir("access-log-key", dir, statedir.Key)
	}
	if err != nil {
		return err
	}
	if key, _ := mounttable.Resolve(c.AccessLogKey); mounttable.Contains(dir, key) {
		return hint.With(fmt.Errorf("the key %s is inside the access log %s, where it would prove nothing", c.AccessLogKey, c.AccessLog),
			"name a place outside it with --access-log-key FILE")
	}
	return nil
}

func (m *monitor) openAccessLog(policies *policyFiles, past recorder.Past) error {
	c := &m.config
	key, err := accesslog.LoadKey(c.AccessLogKey)
	if err != nil {
		return err
	}
	host, _ := os.Hostname()
	m.accessLog, err = recorder.OpenAccessLog(recorder.AccessOptions{
		Options: accesslog.Options{
			Dir: c.AccessLog, Key: key, Host: host, Guarded: c.Dir, Retention: c.AccessLogRetention, FileSize: c.AccessLogFileSize,
		},
		Required: c.AccessLogRequired, Logger: m.notices, UserName: m.userName, Program: accounts.Exe, Witness: m.logCheckpoint,
	}, m.rulesToStore(policies, past.Model), past)
	if err != nil {
		return err
	}
	m.accessLogKey = key.Public
	m.onStop(m.accessLog.Close)
	return nil
}

func (m *monitor) logCheckpoint(checkpoint string, entries int64) {
	act := m.ownAct("checkpoint", fmt.Sprintf("the access log %s has a signed checkpoint at %s", m.config.AccessLog, report.Count(entries, "line")))
	act.Details = map[string]string{accesslog.CheckpointKey: checkpoint}
	m.log.Record(act)
}

// rulesToStore takes the texts that were compiled and the rows that were accepted, whatever their files hold by now.
func (m *monitor) rulesToStore(policies *policyFiles, model *fsmodel.Model) accesslog.Rules {
	rules := accesslog.Rules{Permissive: m.config.Permissive, Labels: []string{}}
	for _, name := range slices.Concat(policies.files.OnDisk(), policies.files.BuiltIn()) {
		rules.Files = append(rules.Files, accesslog.RuleFile{Name: name, Content: []byte(policies.files.Text(name))})
	}
	for _, table := range policies.set.Tables {
		var rows bytes.Buffer
		_ = table.Rows().WriteCSV(&rows) // a buffer takes everything
		rules.Files = append(rules.Files, accesslog.RuleFile{Name: table.Path, Content: rows.Bytes()})
	}
	for _, p := range policies.set.InForce() {
		rules.Policies = append(rules.Policies, accesslog.Policy{Name: p.Name, Description: p.Description})
	}
	for _, label := range model.LabelNames() {
		if name, ofFiles := strings.CutPrefix(label, "file."); ofFiles {
			rules.Labels = append(rules.Labels, name)
		}
	}
	return rules
}

// withStoredRules stores rules beside the access log, has them put in force, and logs that.
func (m *monitor) withStoredRules(policies *policyFiles, model *fsmodel.Model, putInForce func() error) error {
	if m.accessLog == nil {
		return putInForce()
	}
	inForce, err := m.accessLog.StoreRules(m.rulesToStore(policies, model))
	if err == nil {
		err = putInForce()
	}
	if err == nil {
		m.accessLog.Record(inForce)
	}
	return err
}

func (m *monitor) accessLogStatus() *control.AccessLogStatus {
	c := &m.config
	if m.accessLog == nil {
		return nil
	}
	s := &control.AccessLogStatus{Dir: c.AccessLog, Required: c.AccessLogRequired, Key: m.accessLogKey, KeyFile: c.AccessLogKey + accesslog.PublicSuffix}
	if c.AccessLogRetention > 0 {
		s.Retention = accesslog.DescribeRetention(c.AccessLogRetention)
	}
	return s
}

func (m *monitor) handleAccessLogCalls(server *control.Server) {
	control.OpenAccessLog.Handle(server, m.answerOpenAccessLog)
	control.ListAccessLog.Handle(server, m.answerListAccessLog)
	control.ReadAccessLog.Handle(server, m.answerReadAccessLog)
}

func (m *monitor) needAccessLog() error {
	if m.accessLog == nil {
		return hint.With(fmt.Errorf("%s has no access log", m.config.Dir), "mount it with --access-log LOGDIR, which records from then on")
	}
	return nil
}

func (m *monitor) answerOpenAccessLog(context.Context, *control.Call, struct{}) (*control.AccessLogStatus, error) {
	if err := m.needAccessLog(); err != nil {
		return nil, err
	}
	m.accessLog.Sync()
	return m.accessLogStatus(), nil
}

func (m *monitor) answerListAccessLog(context.Context, *control.Call, struct{}) (names []string, err error) {
	if err := m.needAccessLog(); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(m.config.AccessLog)
	for _, file := range files {
		if accesslog.MayHoldEntries(file.Name()) {
			names = append(names, file.Name())
		}
	}
	return names, err
}

func (m *monitor) answerReadAccessLog(_ context.Context, call *control.Call, part control.AccessLogPart) (exists bool, err error) {
	if err := m.needAccessLog(); err != nil || !accesslog.IsOwnFile(part.Name) {
		return false, err
	}
	file, err := os.OpenInRoot(m.config.AccessLog, filepath.FromSlash(part.Name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer func() { _ = file.Close() }()
	_, err = io.Copy(call.Out, io.NewSectionReader(file, part.Offset, part.Length))
	return true, err
}
