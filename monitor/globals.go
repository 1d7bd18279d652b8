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
			return nil, errClockGlobal(request.Name)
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
		current, err := m.guard.Ledger.Globals()
		for _, global := range slices.Clone(values) {
			if marker := resetPrefix + global.Name; !current.Get(marker).IsMissing() {
				values = values.With(marker, value.Missing)
			}
		}
		if err == nil {
			err = m.setGlobals(values, call.Peer.UID, m.signed(call.Peer, requests[0].Reason))
		}
		if err != nil {
			return nil, err
		}
	}
	return m.globals(names)
}

func errClockGlobal(name string) error {
	return hint.With(fmt.Errorf("global %s belongs to the clock", name),
		`to change the zone, write global timezone = "Europe/Paris" in the policy, and reload`)
}

// globals returns the named ones, or all.
func (m *monitor) globals(names []string) (globals []control.Global, err error) {
	set := m.guard.Rules().Set
	if len(names) == 0 {
		names = globalNames(set)
	}
	current, err := m.guard.Ledger.Globals()
	for _, name := range names {
		v := current.Get(name)
		global := control.Global{Name: name, Value: report.AppendValue(nil, v), Text: v.String()}
		if declared := set.Globals.Get(name); declared != v && !declared.IsMissing() {
			global.Declared = declared.String()
		}
		globals = append(globals, global)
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
