package monitor

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/statedir"
)

// This file logs when the guard goes up and down, so that an unguarded night does not look like a quiet one.

// lastRun is what a daemon leaves for the next one.
type lastRun struct {
	PID   int       `json:"pid"`
	Since time.Time `json:"since"`
	// Ended is zero while it runs, and after a crash.
	Ended time.Time `json:"ended,omitzero"`
	// Globals are the policy file's values.
	Globals  map[string]string `json:"globals"`
	Followed followed          `json:"followed"`
}

// lastRunFile lies beside the history, or for a shared history in the state directory.
func (c *Config) lastRunFile() (string, error) {
	if locate.IsURL(c.History) {
		return c.inStateDir("log", c.Source, statedir.LastRun)
	}
	return c.History + statedir.LastRun, nil
}

// readLastRun returns the zero lastRun if the directory has not been mounted before.
func (m *monitor) readLastRun() (last lastRun) {
	m.runFile, m.runFileErr = m.config.lastRunFile()
	if text, err := os.ReadFile(m.runFile); err != nil || json.Unmarshal(text, &last) != nil {
		return lastRun{}
	}
	return last
}

// saveRun syncs the file, because a loss of power is a crash too. The follower must not be reading.
func (m *monitor) saveRun(ended time.Time) {
	text, _ := json.Marshal(lastRun{
		PID: os.Getpid(), Since: m.since, Ended: ended, Globals: declaredGlobals(m.guard.Rules().Set), Followed: m.follower.followed,
	})
	err := m.runFileErr
	if err == nil {
		err = replaceFile(m.runFile, text)
	}
	if err != nil {
		m.notices.Info("the next mount cannot be told whether this daemon ended cleanly", "error", err)
	}
}

func replaceFile(name string, content []byte) error {
	file, err := os.CreateTemp(filepath.Dir(name), filepath.Base(name))
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), name)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}

// logStart tells only the access log of a first mount that enforces: no time without a guard has ended there.
func (m *monitor) logStart(last lastRun) {
	meanwhile := "unguarded"
	if m.target.TakesOver {
		meanwhile = "closed"
	}
	switch {
	case last.PID != 0 && last.Ended.IsZero():
		m.recordOwnAct("crash", fmt.Sprintf("the last daemon (pid %d, since %s) crashed, was killed or lost power; this start found %s %s",
			last.PID, last.Since.Format(time.RFC3339), m.config.Dir, meanwhile))
	case last.PID == 0 && m.target.TakesOver:
		m.recordOwnAct("crash", "this start found a dead mount on "+m.config.Dir+": its daemon had crashed, or had left it closed")
	}
	mounted := fmt.Sprintf("%s was mounted by uid %d with %s", m.config.Dir, os.Geteuid(), strings.Join(m.config.Policies, ", "))
	switch {
	case m.config.Permissive:
		m.recordOwnAct("mount", mounted+", PERMISSIVE: with --permissive, violations are logged and nothing is refused")
	case last.PID != 0 || m.target.TakesOver:
		m.recordOwnAct("mount", mounted+", and is enforcing")
	default:
		m.recordInAccessLog(m.ownAct("mount", mounted+", and is enforcing"))
	}
}

// logEnd runs last before the log is closed.
func (m *monitor) logEnd() {
	if m.follower == nil {
		return
	}
	table, _ := mounttable.Read()
	if slices.ContainsFunc(table, func(now mounttable.Mount) bool { return now.ID == m.mount.ID && now.Device == m.mount.Device }) {
		m.recordOwnAct("stop", "the daemon has stopped, and "+m.config.Dir+" is closed to everyone until it is mounted again or unmounted")
	} else {
		m.recordOwnAct("unmount", m.config.Dir+" was unmounted, and is no longer guarded")
	}
	m.saveRun(time.Now())
}
