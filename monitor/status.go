package monitor

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
)

func (m *monitor) answerStatus(_ context.Context, call *control.Call, _ struct{}) (control.Status, error) {
	m.findBypasses()
	if call.Peer.Has(control.Auditor) {
		m.followNow()
		return m.status(), nil
	}
	s := m.publicStatus()
	if !m.explainer.MayReadPolicies(call.Peer) {
		for i, p := range s.Policies {
			s.Policies[i] = control.PolicyStatus{Name: p.Name}
		}
	}
	s.HiddenProblems = len(m.problems())
	return s, nil
}

// publicStatus holds nothing that depends on what users have done, and costs the history nothing.
func (m *monitor) publicStatus() control.Status {
	s := control.Status{Dir: m.config.Dir, State: control.Enforcing, Source: m.config.Source, PID: os.Getpid(), Since: m.since}
	if m.config.Permissive {
		s.State = control.Permissive
	}
	s.Zone, s.Clock = zoneOf(m.guard.Rules().Set)
	s.Passthrough, s.NoPassthrough = m.server.Passthrough()
	for _, p := range m.guard.Rules().Set.InForce() {
		s.Policies = append(s.Policies, control.PolicyStatus{Name: p.Name, Description: p.Description, Position: p.Pos.String()})
	}
	return s
}

func (m *monitor) status() control.Status {
	s, kept := m.publicStatus(), m.guard.Ledger.Status()
	s.PolicyFiles, s.Log, s.Record = m.policies.Load().names, cmp.Or(m.config.Log, "the journal"), m.config.Record
	for _, t := range m.guard.Rules().Set.Tables {
		s.Tables = append(s.Tables, describeTable(t))
	}
	s.Auditors, s.Officers = m.config.Auditors, m.config.Officers
	s.AccessLog = m.accessLogStatus()
	if m.metrics != nil {
		s.Metrics = fmt.Sprintf("http://%s/metrics", m.metrics.Addr())
	}
	s.History = &control.HistoryStatus{Location: kept.Location, Records: int64(kept.Usage.Records), Bytes: kept.Usage.Bytes, Host: kept.Host}
	for _, other := range kept.Others {
		s.History.Others = append(s.History.Others, control.Host{Name: other.Name, Differences: other.Differences})
	}
	s.Replay = control.Progress(m.guard.Ledger.Progress())
	s.Blocked = exceptions.Blocks(kept.Blocks)
	addCounts(&s, &kept)
	if kept.Trouble == nil {
		s.Globals, _ = m.globals(nil) // if the history has just failed, the next status tells
	}
	s.Problems, s.NotFound = m.problems(), m.absentNames()
	if kept.Trouble != nil && !slices.ContainsFunc(s.Problems, func(p control.Problem) bool { return p.Kind == "history" }) {
		s.Problems = append(s.Problems, control.Problem{
			Kind: "history", Message: "operations that need the history are failing: " + kept.Trouble.Error(), Hint: hint.Of(kept.Trouble),
		})
	}
	return s
}

func addCounts(s *control.Status, kept *ledger.Status) {
	s.Counts = &control.Counts{Decisions: kept.Decisions, Denials: kept.Denials}
	byName := map[string]*control.PolicyStatus{}
	for i := range s.Policies {
		s.Policies[i].Counts, byName[s.Policies[i].Name] = new(control.Counts), &s.Policies[i]
	}
	for _, c := range kept.Policies {
		if p := byName[c.Policy]; p != nil { // unless a reload came between
			*p.Counts = control.Counts{Decisions: c.Decisions, Violations: c.Violations, Denials: c.Denials}
		}
		s.Violations += c.Violations
	}
	for _, gap := range kept.Gaps {
		if p := byName[gap.Policy]; p != nil && gap.Since.Go().After(p.KnownSince) {
			p.KnownSince = gap.Since.Go()
		}
	}
}

func (m *monitor) answerProgress(context.Context, *control.Call, struct{}) (control.Progress, error) {
	return control.Progress(m.guard.Ledger.Progress()), nil
}

func (m *monitor) answerFindLog(context.Context, *control.Call, struct{}) (control.LogPlace, error) {
	// The journal vouches for _UID, so no other user can forge lines.
	matches := []string{decisionlog.JournalField + "=" + m.config.Dir, fmt.Sprint("_UID=", os.Geteuid())}
	file, _ := mounttable.Resolve(m.config.Log) // to the caller, /dev/stdout would be another file
	return control.LogPlace{File: control.Path(file), Journal: matches}, nil
}
