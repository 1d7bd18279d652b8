package monitor

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
)

// A value in the history wins over the policy file, and the history's format cannot take one back. So a reset sets the
// file's value, and keeps a copy under this prefix, which no policy can spell. For as long as the two agree, each mount
// and reload sets the file's value again.
const resetPrefix = "reset:"

func (m *monitor) answerResetGlobals(ctx context.Context, call *control.Call, names []string) ([]control.Global, error) {
	return m.resetGlobals(ctx, call, control.ResetRequest{Names: names})
}

func (m *monitor) resetGlobals(ctx context.Context, call *control.Call, request control.ResetRequest) ([]control.Global, error) {
	names := request.Names
	m.reloading.Lock()
	defer m.reloading.Unlock()
	var (
		values   event.Attrs
		requests []control.GlobalRequest
	)
	for _, name := range names {
		values, requests = withReset(values, name, m.guard.Rules().Set), append(requests, control.GlobalRequest{Name: name})
		if slices.Contains(clockGlobals, name) {
			return nil, errClockGlobal(name)
		}
	}
	if _, err := m.answerGlobals(ctx, call, requests); err != nil { // which checks the names
		return nil, err
	}
	if err := m.setGlobals(values, call.Peer.UID, m.signed(call.Peer, request.Reason)); err != nil {
		return nil, err
	}
	return m.globals(names)
}

func withReset(values event.Attrs, name string, set *policy.Set) event.Attrs {
	return values.With(name, set.Globals.Get(name)).With(resetPrefix+name, set.Globals.Get(name))
}

// setGlobals stores and logs assignments.
func (m *monitor) setGlobals(values event.Attrs, uid uint32, by string) error {
	_, reason := record.SplitBy(by)
	if err := exceptions.CheckText("--reason", reason); err != nil {
		return err
	}
	if err := m.guard.Ledger.SetGlobals(values, by); err != nil {
		return err
	}
	act, message := describeAct(&record.Record{Body: &record.Globals{Values: values, By: by}})
	m.recordAct(decisionlog.Act{Name: act, UID: uid, Message: message, Reason: reason})
	for _, global := range values {
		problem.Clear(m.notices, "global:"+global.Name, "global "+global.Name+" has been set since the policy file changed it")
	}
	return nil
}

// assignments writes values for the log.
func assignments(values event.Attrs) string {
	var parts []string
	for _, global := range values {
		switch reset := values.Get(resetPrefix + global.Name); {
		case strings.HasPrefix(global.Name, resetPrefix):
		case reset == global.Value:
			parts = append(parts, global.Name+" = "+global.Value.String()+" as in the policy file")
		default:
			parts = append(parts, global.Name+" = "+global.Value.String())
		}
	}
	return strings.Join(parts, ", ")
}

// declaredGlobals returns the policy file's values, as texts.
func declaredGlobals(set *policy.Set) map[string]string {
	declared := map[string]string{}
	for _, global := range set.Globals {
		declared[global.Name] = global.Value.String()
	}
	return declared
}

// followDeclaredGlobals runs when policies have come into force. It gives the globals that were reset the file's values,
// and raises and returns a problem for each other one whose value in the file has changed to no effect.
func (m *monitor) followDeclaredGlobals(before map[string]string) (problems []error) {
	set := m.guard.Rules().Set
	if len(set.Globals) == 0 && len(before) == 0 {
		return nil
	}
	current, err := m.guard.Ledger.Globals()
	var values event.Attrs
	for _, name := range globalNames(set) {
		switch now, declared := current.Get(name), set.Globals.Get(name); {
		case err != nil:
		case now == declared || declared.IsMissing() && now != current.Get(resetPrefix+name):
			problem.Clear(m.notices, "global:"+name, "global "+name+" no longer differs from the policy file")
		case now == current.Get(resetPrefix+name):
			values = withReset(values, name, set)
		case before != nil && before[name] != declared.String():
			problems = append(problems, errSetValueWins(name, now, declared))
			m.raise("global:"+name, problems[len(problems)-1])
		}
	}
	if len(values) > 0 {
		err = m.setGlobals(values, uint32(os.Geteuid()), "an earlier reset")
	}
	if err != nil {
		err = hint.With(fmt.Errorf("globals may not have the policy file's values: %w", err), "reload again")
		problems = append(problems, err)
	}
	m.replaceProblems("globals", err)
	return problems
}

func errSetValueWins(name string, now, declared value.Value) error {
	return hint.With(
		fmt.Errorf("global %s stays %s, as it was set, although the policy file now says %s: the set value wins", name, now, declared),
		fmt.Sprintf("'lascofs global --reset DIR %s' makes it follow the file again; setting it ends this warning too", name))
}

// ineffectiveGlobals returns the problems that followDeclaredGlobals would, if the next policies came into force.
func (m *monitor) ineffectiveGlobals(old, next *policy.Set) (problems []error) {
	assigned := m.guard.Ledger.AssignedGlobals()
	for _, declared := range next.Globals {
		now := assigned.Get(declared.Name)
		if !now.IsMissing() && now != declared.Value && now != assigned.Get(resetPrefix+declared.Name) &&
			old.Globals.Get(declared.Name) != declared.Value {
			problems = append(problems, errSetValueWins(declared.Name, now, declared.Value))
		}
	}
	return problems
}
