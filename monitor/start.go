package monitor

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/respond"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/bypass"
	"github.com/lascofs/lascofs/monitor/internal/explain"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/historywatch"
	"github.com/lascofs/lascofs/monitor/internal/metrics"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
	"github.com/lascofs/lascofs/monitor/internal/recorder"
)

const responseTimeLimit = 10 * time.Second

// start runs the read-only checks before it changes anything, and mounts last.
func (m *monitor) start(ctx context.Context) error {
	c := &m.config
	if err := c.resolve(); err != nil {
		return err
	}
	policies, err := loadPolicies(c.Policies, c.tree())
	if err != nil {
		return err
	}
	if err := m.openTree(); err != nil {
		return err
	}
	if err := m.checkRoles(); err != nil {
		return err
	}
	m.warn(checkPrograms(policies.set)...)
	if err := c.chooseOwnFiles(); err != nil {
		return err
	}
	if err := c.checkOwnFiles(slices.Concat(policies.files.OnDisk(), tablePaths(policies.set))); err != nil {
		return err
	}
	if err := m.readTablesAtStart(policies); err != nil {
		return err
	}
	if len(policies.diagnostics) > 0 {
		m.warn(policies.diagnostics)
	}
	m.warn(policies.warnings...)
	if c.Metrics != "" {
		if m.metrics, err = metrics.Listen(c.Metrics); err != nil {
			return err
		}
		m.onStop(func() { _ = m.metrics.Close() })
	}
	if err := m.openGuard(policies); err != nil {
		return policies.explain(err)
	}
	m.warn(c.protectOwnFiles()...)
	m.keepTables(policies) // a failure is shown with the problems that stand
	m.reportAccounts()
	m.checkGroups()
	_, notes := m.checkNames(policies) // the problems are shown with all that stand
	m.warn(slices.Concat(m.unmatchedCells(policies.set), notes)...)
	m.reportZone()
	last := m.readLastRun()
	m.followDeclaredGlobals(last.Globals)
	found, err := m.guard.Baseline(ctx, m.target.Tree)
	if m.warn(found...); err != nil {
		return fmt.Errorf("cannot check %s against the state policies: %w", c.Source, err)
	}
	m.warn(slices.Concat(m.backupNote(), m.socketWarning())...)
	// The working directory would keep its file system busy. Each worker of the mount takes a copy, so leave it first.
	if err := os.Chdir("/"); err != nil {
		return err
	}
	return m.serve(last)
}

func (m *monitor) warn(warnings ...error) { m.warnings = append(m.warnings, warnings...) }

func (m *monitor) onStop(closer func()) {
	m.closers = append(m.closers, func() error { closer(); return nil })
}

func (m *monitor) openTree() (err error) {
	c := &m.config
	m.target, err = mountpoint.Prepare(c.Source, c.Dir,
		mountpoint.Restrictions{ReadOnly: c.ReadOnly, NoSuid: c.NoSuid, NoDev: c.NoDev, NoExec: c.NoExec})
	if err != nil {
		return err
	}
	m.closers = append(m.closers, m.target.Close)
	backing, err := unix.FcntlInt(uintptr(m.target.Tree), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	guarded := &accounts.Guarded{Path: c.Dir, Backing: os.NewFile(uintptr(backing), c.Source)}
	m.closers = append(m.closers, guarded.Backing.Close)
	m.accounts = accounts.NewSystem(guarded)
	m.subordinates = accounts.NewSubordinates(guarded)
	return nil
}

func (m *monitor) openGuard(policies *policyFiles) error {
	rules, described, err := m.rulesOf(policies, m.config.Policies)
	if err != nil {
		return err
	}
	m.policies.Store(described)
	c := &m.config
	watch, history, err := historywatch.Open(historywatch.Config{
		Location: c.History, Source: c.Source, Dir: c.Dir, Tree: m.target.Tree, Required: c.RequireHistory,
	})
	if err != nil {
		return err
	}
	opts, err := m.openOutputs(policies, recorder.Past{History: history, Set: rules.Set, Model: rules.Model})
	if err != nil {
		_ = history.Close()
		return err
	}
	var usage store.Usage
	if _, remote := history.(store.Shared); !remote { // a remote replay is limited by the network
		usage, _ = history.Usage() // only a hint: if the file is failing, replaying it will say so
	}
	m.config.heap().Replaying(usage.Bytes)
	g, gaps, err := guard.Open(history, rules, opts)
	if err != nil {
		return err
	}
	m.guard, m.closers = g, append(m.closers, g.Ledger.Close)
	m.history, m.historyWatch = history, watch
	watch.Start(m.notices, g.Ledger.Head)
	m.onStop(watch.Stop)
	m.warn(gapWarnings(gaps)...)
	return nil
}

// openOutputs opens the logs, the runner of responses and the recording.
func (m *monitor) openOutputs(policies *policyFiles, past recorder.Past) (opts guard.Options, err error) {
	c := &m.config
	logOptions := decisionlog.Options{Dir: c.Dir, Terminal: c.Terminal, Verbose: m.verbose}
	if c.Log != "" {
		logOptions.File = func() (*os.File, error) { return ownfiles.OpenAppend("log", c.Log) }
	}
	if m.log, err = decisionlog.Open(logOptions); err != nil {
		return opts, err
	}
	m.onStop(m.log.Close)
	m.notices = m.log.Logger()
	for _, logIt := range m.onLogOpen {
		logIt()
	}
	if c.AccessLog != "" {
		if err := m.openAccessLog(policies, past); err != nil {
			return opts, err
		}
	}
	m.onStop(m.logEnd)

	opts = guard.Options{Log: m.log, Host: store.HostName(c.Dir), Permissive: c.Permissive}
	if m.accessLog != nil {
		opts.AccessLog, opts.AccessLogRequired = m.accessLog.Add, c.AccessLogRequired
	}
	opts.Responses = respond.New(m.notices, responseTimeLimit, c.Dir)
	m.onStop(opts.Responses.Close)
	if c.Record != "" {
		var warnings []error
		if m.recorder, warnings, err = recorder.Open(c.Record, past, m.notices); err != nil {
			return opts, err
		}
		m.warn(warnings...)
		m.onStop(m.recorder.Close)
		opts.Trace = m.recorder.Add
	}
	return opts, nil
}

func (m *monitor) serve(last lastRun) (err error) {
	m.server, err = fusefs.Mount(m.target,
		fusefs.Options{
			NoPassthrough: m.config.NoPassthrough, Permissive: m.config.Permissive,
			Logger: m.notices, NodesFreed: m.config.heap().Shrunk, SubordinateOwner: m.subordinateOwner,
		}, m.guard)
	if err != nil {
		return err
	}
	m.config.heap().Serving()
	ended := make(chan error, 1)
	m.closers = append(m.closers, func() error { m.server.Stop(); return <-ended })
	go func() {
		err := m.server.Wait()
		if err != nil {
			m.notices.Error("the connection to the kernel has failed", "error", err)
		}
		ended <- err
		m.end()
	}()
	m.bypasses = bypass.New(m.config.Dir, m.config.Source, m.target.Tree)
	m.findBypasses()
	m.server.ProbeCase()
	m.warn(m.checkAge(m.guard.Rules().Model)...)
	m.logStart(last)
	m.startFollower(last)
	m.onStop(m.reloading.Lock) // waits for a change of zone, and keeps out another
	var stopServing func()
	m.serving, stopServing = context.WithCancel(context.Background())
	err = m.openControl()
	if m.onStop(stopServing); err != nil { // before the control socket, which waits for its calls
		return err
	}
	m.followNow()
	m.every(zoneInterval, m.followZone)
	m.every(time.Minute, func() { m.checkGroups() })
	m.every(time.Minute, m.findBypasses)
	m.every(recheckPathsEvery, m.recheckPaths)
	if m.metrics != nil {
		go metrics.Serve(m.metrics, m.status, m.notices)
	}
	if m.config.Permissive {
		m.warn(hint.With(fmt.Errorf("PERMISSIVE MODE: %s is not protected; violations are logged and nothing is refused", m.config.Dir),
			"what is let through counts in the history; to enforce, mount again without --permissive"))
	}
	return nil
}

func (m *monitor) openControl() error {
	table, err := mounttable.Read()
	if err != nil {
		return err
	}
	m.mount = table.Holding(m.config.Dir)

	server := control.NewServer(m.notices, m.roles())
	m.onStop(server.Close)
	control.AskStatus.Handle(server, m.answerStatus)
	control.Reload.Handle(server, m.answerReload)
	control.PreviewReload.Handle(server, m.answerDryRun)
	control.AskWho.Handle(server, m.answerWho)
	control.Globals.Handle(server, m.answerGlobals)
	control.ResetGlobals.Handle(server, m.answerResetGlobals)
	control.AskProgress.Handle(server, m.answerProgress)
	control.FindLog.Handle(server, m.answerFindLog)
	control.ReadLog.Handle(server, m.answerReadLog)
	m.explainer = &explain.Explainer{
		Guard: m.guard, Files: m.server, Accounts: m.accounts, Target: m.target, Permissive: m.config.Permissive,
		Officers: m.officers(), Device: m.mount.Device, PolicyFiles: func() []string { return m.policies.Load().onDisk },
	}
	control.AskWhy.Handle(server, m.explainer.Answer)
	m.handleHistoryCalls(server)
	m.handleExceptionCalls(server)
	m.handleAccessLogCalls(server)
	return server.Listen(m.mount)
}
