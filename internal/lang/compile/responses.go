package compile

import (
	"maps"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// responses joins "on violation" lines. It returns nil if there are none.
func (s *scope) responses(lines ...*syntax.Responses) *policy.Responses {
	if len(lines) == 0 {
		return nil
	}
	built := &policy.Responses{}
	setAt := map[string]int{}
	for _, line := range lines {
		for _, r := range line.List {
			switch {
			case r.Deny:
				built.Deny = true
			case r.Block != nil:
				built.Deny, built.Block = true, s.block(r, built.Block)
			case r.Override != nil:
				built.Deny, built.Override = true, s.length(r.Override, "an override", "override 1h")
			case r.Program != nil && s.argumentIs(r.Program.Name, value.String("")): // a template's program was left out
			case r.Program != nil:
				built.Run = append(built.Run, s.command(r))
			case r.Set != nil:
				change := s.setGlobal(r.Set)
				if i, again := setAt[change.Name]; again {
					built.Set[i] = change
				} else {
					setAt[change.Name], built.Set = len(built.Set), append(built.Set, change)
				}
			}
		}
	}
	return built
}

func (s *scope) command(r *syntax.Response) policy.Command {
	program := s.constantOfKind(r.Program.Expr, value.KindString, "the program", `run "/usr/bin/logger" "denied" $U`)
	built := policy.Command{Program: program.Value.Text()}
	switch {
	case isUnknown(program):
	case built.Program == "" || strings.ContainsRune(built.Program, 0):
		s.errorf(program.Pos, "%s is not the name of a program", program.Value).hint(`for example, run "/usr/bin/logger" "denied" $U`)
	case strings.Contains(built.Program, " "):
		s.warnf(program.Pos, "the program's name has a space in it").
			hint(`there is no shell, so each argument is written apart, as in run "/usr/bin/logger" "denied" $U`)
	}
	for _, arg := range r.Args {
		e := s.expand(arg.Expr)
		if attr := firstOf(e, expr.Attr); attr != nil {
			s.errorf(attr.Pos, "an argument of run cannot name the attribute %s", attr.Name).
				hint("bind a variable on its node or edge, as in " + attr.Name + " = $X, and pass $X; a comma comes before the next response")
		}
		built.Args = append(built.Args, e)
	}
	if !s.dryRun {
		s.commands = append(s.commands, scoped[policy.Command]{s, built})
	}
	return built
}

// checkArguments checks that a match gives a value to each variable that is passed to a program.
func (s *scope) checkArguments(commands []policy.Command, f *policy.Formula) {
	if len(commands) == 0 {
		return
	}
	fixed := map[string]bool{}
	for _, g := range f.Graphs() {
		maps.Copy(fixed, bind(matchWheres(g), nil).bound)
	}
	for _, command := range commands {
		for _, arg := range command.Args {
			if arg.Op == expr.NodeAttr {
				s.checkNodeArgument(arg, f)
			}
			arg.Walk(func(v *expr.Expr) {
				if v.Op == expr.Var && !fixed[v.Name] && s.errors <= maxReports {
					s.errorf(v.Pos, "$%s is not bound by the match%s", v.Name, source.DidYouMean("$"+v.Name, variableNames(fixed))).
						hint("bind it in the where of a plain edge, of one of its nodes or of an isolated node")
				}
			})
		}
	}
}

func (s *scope) checkNodeArgument(arg *expr.Expr, f *policy.Formula) {
	for _, g := range f.EnabledGraphs() {
		if node := g.NodeNamed(arg.Name); node < 0 || !g.Fixed(node) {
			s.errorf(arg.Pos, "a match of %s has no node %s", g.Name, arg.Name).hint("name an end of a plain edge, or an isolated node")
			return
		}
	}
}
