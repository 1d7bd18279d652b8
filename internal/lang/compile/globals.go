package compile

import (
	"maps"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const globalTimezone = "timezone"

// clock holds the globals that follow from a step's time.
var clock = map[string]*Field{
	"hour":    {Name: "global.hour", Kind: value.KindNumber, Format: hour},
	"date":    {Name: "global.date", Kind: value.KindString, Format: date},
	"weekday": {Name: "global.weekday", Kind: value.KindString, OneOf: []string{"mon", "tue", "wed", "thu", "fri", "sat", "sun"}},
}

// globals is what the set says of its own globals.
type globals struct {
	declared map[string]declaredGlobal
	// set holds the names in set responses.
	set []scoped[*syntax.Name]
}

type declaredGlobal struct {
	pos     source.Pos
	initial value.Value
}

func (s *scope) declareGlobal(b *syntax.Binding, set *policy.Set) {
	name, initial := b.Name.Text, s.constant(b.Value.Expr, "the value of a global")
	first, again := s.globals.declared[name]
	switch {
	case clock[name] != nil:
		s.errorf(b.Name.Pos, "global.%s is built in: it follows the clock", name).hint("choose another name")
	case again && first.initial != initial.Value:
		s.errorf(b.Name.Pos, "global %s is already declared, with another value", name).
			hint("remove one of them").note(first.pos, "the first is here")
	case !again:
		s.globals.declared[name] = declaredGlobal{b.Name.Pos, initial.Value}
		set.Globals = append(set.Globals, event.Attr{Name: name, Value: initial.Value})
		if name == globalTimezone && !isUnknown(initial) {
			s.setZone(initial, set)
		}
	}
}

func (s *scope) setZone(name *expr.Expr, set *policy.Set) {
	text, _ := name.Value.AsString()
	zone, err := time.LoadLocation(text)
	if err != nil || text == "" {
		s.errorf(name.Pos, "unknown timezone %s", name.Value).hint(`use a name from the tz database, such as "Europe/Paris" or "UTC"`)
		return
	}
	set.Zone = zone
}

// reportZone warns, at the first policy that reads the clock, that the machine's zone is only a guess.
func (c *compiler) reportZone(cause error) {
	if _, named := c.globals.declared[globalTimezone]; cause == nil || named || c.OwnZone {
		return
	}
	for _, g := range c.graphs {
		for condition := range g.item.Conditions() {
			if slices.ContainsFunc(condition.Expr.Names(expr.Global), func(name string) bool { return clock[name] != nil }) {
				g.scope.warnf(condition.Expr.Pos, "%v", cause).hint(hint.Of(cause))
				return
			}
		}
	}
}

func (s *scope) setGlobal(b *syntax.Binding) event.Attr {
	name := b.Name.Text
	switch {
	case clock[name] != nil || name == globalTimezone:
		s.errorf(b.Name.Pos, "global.%s is built in, so a response cannot set it", name).hint("set a global of your own, such as global.alert")
	case !s.dryRun:
		s.globals.set = append(s.globals.set, scoped[*syntax.Name]{s, b.Name})
	}
	return event.Attr{Name: name, Value: s.constant(b.Value.Expr, "the value of a global").Value}
}

// known returns the globals that can have a value without help from outside.
func (g *globals) known() map[string]bool {
	names := map[string]bool{}
	for name := range clock {
		names[name] = true
	}
	for name := range g.declared {
		names[name] = true
	}
	for _, set := range g.set {
		names[set.item.Text] = true
	}
	return names
}

// checkSets finds responses that set what nothing declares or reads, although a global with a like name is declared.
func (c *compiler) checkSets(read map[string]bool) {
	declared := slices.Sorted(maps.Keys(c.globals.declared))
	for _, set := range c.globals.set {
		name := set.item
		if _, ok := c.globals.declared[name.Text]; ok || read[name.Text] || c.errors > maxReports || c.Schema == nil && c.warnings > maxReports {
			continue
		}
		if suggestion := source.DidYouMean(name.Text, declared); suggestion != "" {
			set.scope.reportTypo(name.Pos, "global %s is set, but nothing declares or reads it%s", name.Text, suggestion).
				hint("if it is meant, declare it: global " + name.Text + " = VALUE")
		}
	}
}
