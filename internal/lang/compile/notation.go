package compile

import (
	"regexp"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

var (
	// chmodDigits are those of a mode as chmod takes it. One digit is the same number in either base.
	chmodDigits = regexp.MustCompile(`^[1-7][0-7]{1,3}$`)
	// dateOrStart allows a year or a month alone, which serve as bounds.
	dateOrStart = regexp.MustCompile(`^\d{4}(-(0[1-9]|1[0-2])(-[0-3]\d)?)?$`)
)

// checkNotation warns of a constant, or a member of one, that is not written as the name's values are.
func (n *nameChecker) checkNotation(name, constant *expr.Expr, of class) {
	if name.Op == expr.BitAnd {
		name = name.Args[0]
	}
	t := n.term(name, of)
	if t == nil || t.isLabel || constant.Op != expr.Const {
		return
	}
	for _, member := range n.each(constant) {
		switch text, isString := member.Value.AsString(); {
		case (t.Name == "mode" || t.Name == "new_mode") && chmodDigits.MatchString(member.Spelling):
			n.warnf(member.Pos, "%s is decimal here, unlike in chmod", member.Spelling).hint("a mode is written in octal, as in 0o644")
		case t.Name == clock["date"].Name && isString && !dateOrStart.MatchString(text):
			n.warnf(member.Pos, "%q is not written as global.date is", text).hint(`a date is written like "2026-12-21"`)
		}
	}
}
