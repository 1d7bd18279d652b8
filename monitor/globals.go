package monitor

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// clockGlobals follow from the time and the policy file alone.
var clockGlobals = []string{"hour", "weekday", "date", "timezone"}

func (m *monitor) answerGlobals(_ context.Context, call *control.Call, requests []control.GlobalRequest) ([]control.Global, error) {
	set := m.guard.Rules().Set
	known := globalNames(set)
	var (
		names  []string
		values event.Attrs
	)
	for _, request := range requests {
		switch {
		case slices.Contains(clockGlobals, request.Name) && (request.Set || !slices.Contains(known, request.Name)):
			return nil, hint.With(fmt.Errorf("global %s belongs to the clock", request.Name),
				`to change the zone, write global timezone = "Europe/Paris" in the policy, and reload`)
		case !slices.Contains(known, request.Name):
			return nil, hint.With(fmt.Errorf("the policies have no global %q%s", request.Name, source.DidYouMean(request.Name, known)),
				"'lascofs global DIR' lists them, and 'lascofs global DIR NAME=VALUE' sets one")
		case request.Set:
			v, err := parseGlobal(request.Name, request.Value, set.Globals.Get(request.Name))
			if err != nil {
				return nil, err
			}
			values = values.With(request.Name, v)
		}
		names = append(names, request.Name)
	}
	if len(values) > 0 {
		if err := m.guard.Ledger.SetGlobals(values, fmt.Sprint("uid ", call.Peer.UID)); err != nil {
			return nil, err
		}
	}
	for _, global := range values {
		m.notices.Info("a global was set", "by uid", call.Peer.UID, global.Name+" =", global.Value)
	}
	return m.globals(names)
}

// globals returns the named ones, or all.
func (m *monitor) globals(names []string) (globals []control.Global, err error) {
	if len(names) == 0 {
		names = globalNames(m.guard.Rules().Set)
	}
	current, err := m.guard.Ledger.Globals()
	for _, name := range names {
		v := current.Get(name)
		globals = append(globals, control.Global{Name: name, Value: report.AppendValue(nil, v), Text: v.String()})
	}
	return globals, err
}

// globalNames returns the globals that the policies declare, read or set, but for those that tell the time.
func globalNames(set *policy.Set) []string {
	names := map[string]bool{}
	for _, p := range set.InForce() {
		for _, graph := range p.Formula.Graphs() {
			for _, name := range graph.Globals() {
				names[name] = !slices.Contains(clockGlobals, name)
			}
		}
		for _, global := range p.Responses.Set {
			names[global.Name] = true
		}
	}
	for _, global := range set.Globals {
		names[global.Name] = true
	}
	maps.DeleteFunc(names, func(_ string, wanted bool) bool { return !wanted })
	return slices.Sorted(maps.Keys(names))
}

// parseGlobal insists on the type of the declared value: values of different types are unequal, so a typo would
// silently switch a policy off.
func parseGlobal(name, text string, declared value.Value) (value.Value, error) {
	v := value.String(text)
	if declared.Kind() != value.KindString || strings.HasPrefix(text, `"`) {
		if set, err := compile.Text("global it = " + text); err == nil && len(set.Globals) == 1 {
			v = set.Globals[0].Value
		}
	}
	if !declared.IsMissing() && v.Kind() != declared.Kind() {
		return v, hint.With(fmt.Errorf("global %s is a %s, and %s is a %s", name, declared.Kind(), v, v.Kind()),
			fmt.Sprintf("write it as in a policy, for example %s", declared))
	}
	return v, nil
}
