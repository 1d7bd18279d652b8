package compile

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// This file handles the hours of working_hours, which may run past midnight.

// initialValue returns a constant for a global that is declared, and any other argument as it is.
func (s *scope) initialValue(arg *expr.Expr) *expr.Expr {
	if global, declared := s.globals.declared[arg.Name]; declared && arg.Op == expr.Global {
		return &expr.Expr{Op: expr.Const, Value: global.initial, Pos: arg.Pos}
	}
	return arg
}

// initialHours returns the hours that a shift has until a global is set.
func (s *scope) initialHours(fromArg, untilArg *expr.Expr) (from, until int64, known bool) {
	from, fromKnown := s.initialValue(fromArg).Value.AsInt()
	until, untilKnown := s.initialValue(untilArg).Value.AsInt()
	return from, until, fromKnown && untilKnown
}

// checkShift checks the two hours together. Either may be nil.
func (s *scope) checkShift(fromArg, untilArg *expr.Expr) {
	if fromArg == nil || untilArg == nil {
		return
	}
	// One of the two may be a default, which is not in the author's text.
	pos, untilIsDefault := untilArg.Pos, IsBuiltIn(untilArg.Pos)
	if untilIsDefault {
		pos = fromArg.Pos
	}
	switch from, until, known := s.initialHours(fromArg, untilArg); {
	case !known:
	case from == until:
		s.errorf(pos, "from and until are both %d, so no hour is allowed", from).hint("the whole day is from: 0, until: 24")
	case until < from && untilIsDefault:
		s.errorf(pos, "from %d is after the default until, %d, so the shift would last %d hours", from, until, until+24-from).
			hint("give until too, such as until: 24 for midnight, or until: 6 for a night shift")
	case until < from && from <= 12 && until > 0:
		s.errorf(pos, "from %d until %d would run through the night, for %d hours", from, until, until+24-from).
			hint(fmt.Sprintf("hours are on the 24-hour clock: for %d in the afternoon, write until: %d", until, until+12))
	}
}

// variantFor gives working_hours its second graph if the hours run past midnight, or can come to. One graph for both
// would change the digest of every policy that uses it for a day.
func (s *scope) variantFor(d *definition, args map[string]*expr.Expr) *definition {
	if d.Name.Text != "working_hours" {
		return d
	}
	fromArg, untilArg := args["from"], args["until"]
	from, until, known := s.initialHours(fromArg, untilArg)
	canChange := (fromArg.Op != expr.Const || untilArg.Op != expr.Const) && !IsBuiltIn(untilArg.Pos)
	if known && from > until || canChange {
		return library().templates["shift_hours"]
	}
	return d
}
