package compile

import (
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// scope is where a piece of text is being built: at the top of a file, or inside one use of a template.
type scope struct {
	*compiler
	// order is that of the declaration that all this belongs to.
	order int
	args  map[string]*expr.Expr
	uses  []source.Note
	// builtin says that the text is the library's. It sees only the library, so that no user's declaration changes it.
	builtin bool
	// dryRun says that a template is being built without arguments, only to find its errors.
	dryRun bool
}

func (s *scope) errorf(pos source.Pos, format string, args ...any) *report {
	r := s.compiler.errorf(pos, format, args...)
	r.uses = s.uses
	return r
}

func (s *scope) warnf(pos source.Pos, format string, args ...any) *report {
	r := s.compiler.warnf(pos, format, args...)
	r.uses = s.uses
	return r
}

// ineffectivef reports a test that is legal but fits nothing. Inside a built-in template the cause is a wrong argument,
// such as "clients" for "/clients", so there it is an error.
func (s *scope) ineffectivef(pos source.Pos, format string, args ...any) *report {
	if s.builtin {
		return s.errorf(pos, format, args...)
	}
	return s.warnf(pos, format, args...).ineffective()
}

// unknown stands for an argument in a dry run, or for a value that had an error. No check is applied to it.
func unknown(pos source.Pos) *expr.Expr { return &expr.Expr{Op: expr.Const, Pos: pos} }

func isUnknown(e *expr.Expr) bool { return e.Op == expr.Const && e.Value.IsMissing() }

// expand copies an expression, with arguments in the place of parameters, and works out its constant parts.
func (s *scope) expand(e *expr.Expr) *expr.Expr {
	if arg, ok := s.args[e.Name]; ok && e.Op == expr.Attr {
		if s.budget < 0 || !s.charge(size(arg), e.Pos) {
			return unknown(e.Pos)
		}
		return arg
	}
	if !s.charge(1+e.Value.Size()/bytesInAPart, e.Pos) {
		return unknown(e.Pos)
	}
	if e.Op == expr.Const {
		return e
	}
	built := *e
	built.Args = nil
	for _, arg := range e.Args {
		built.Args = append(built.Args, s.expand(arg))
	}
	if e.Op == expr.Matches || e.Op == expr.Regexp {
		s.checkPattern(e.Op, built.Args[1])
	}
	return s.fold(&built)
}

const noValueHint = "look for an overflow, a division by zero, or operands of different types"

// fold replaces arithmetic on constants by its result, so that root + "/**" is a constant glob. It leaves conditions as
// they were written, and operations that give no value, which are false wherever they are compared.
func (s *scope) fold(e *expr.Expr) *expr.Expr {
	if len(e.Args) == 0 && e.Op != expr.SetOf || e.IsCondition() || slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return arg.Op != expr.Const }) {
		return e
	}
	if slices.ContainsFunc(e.Args, isUnknown) {
		return unknown(e.Pos)
	}
	if s.builtin && e.Op == expr.Add {
		e.Args[0] = withoutDoubleSlash(e.Args[0], e.Args[1])
	}
	v, _ := e.Fold()
	if v.IsMissing() {
		s.ineffectivef(e.Pos, "%s has no value, so every comparison with it is false", e).
			hint(noValueHint)
		return e
	}
	if !s.checkConstantSize(v.Size(), e.Pos) || e.Op == expr.SetOf && !s.checkDepth(v.Depth(), e.Pos) {
		return unknown(e.Pos)
	}
	folded := &expr.Expr{Op: expr.Const, Value: v, Pos: e.Pos}
	if e.Op != expr.SetOf && e.Op != expr.Neg {
		folded.Pos = e.Args[0].Pos // which is in the author's own text if it is an argument
	}
	if e.Op == expr.SetOf {
		s.members[folded] = e.Args
		folded.Spelling = e.String() // in the author's order
	}
	return folded
}

func (s *scope) checkConstantSize(bytes int, at source.Pos) bool {
	if bytes > maxConstant {
		s.errorf(at, "this value is too large: the limit is %d MiB", maxConstant>>20).hint("look for a template that joins a value to itself")
		return false
	}
	return s.charge(bytes/bytesInAPart, at)
}

// withoutDoubleSlash lets the directories that the library's templates take end in a slash, as "/" does.
func withoutDoubleSlash(dir, rest *expr.Expr) *expr.Expr {
	if text, ok := dir.Value.AsString(); ok && strings.HasPrefix(rest.Value.Text(), "/") {
		return &expr.Expr{Op: expr.Const, Value: value.String(strings.TrimRight(text, "/")), Pos: dir.Pos}
	}
	return dir
}

// condition expands a where or a require. It drops the parts that a parameter has made true, as "who: true" does.
func (s *scope) condition(e *expr.Expr) *expr.Expr {
	var kept []*expr.Expr
	for _, conjunct := range e.Conjuncts() {
		if s.builtin {
			if conjunct = s.withoutUnusedOptions(conjunct); conjunct == always {
				continue
			}
		}
		built := s.expand(conjunct)
		if conjunct.Op != expr.Attr || built.Op != expr.Const || !built.Value.IsTrue() {
			kept = append(kept, built)
		}
	}
	return conjoin(kept...)
}

// conjoin joins conditions, any of which may be nil, with &&.
func conjoin(conditions ...*expr.Expr) *expr.Expr {
	var all []*expr.Expr
	for _, condition := range conditions {
		all = append(all, condition.Conjuncts()...)
	}
	switch len(all) {
	case 0:
		return nil
	case 1:
		return all[0]
	}
	return expr.New(expr.And, all...)
}

// constant expands what must be known at load. The result is unknown if it is not. what names it in a message.
func (s *scope) constant(e *expr.Expr, what string) *expr.Expr {
	built := s.expand(e)
	if built.Op == expr.Const {
		return built
	}
	var culprit *expr.Expr
	built.Walk(func(leaf *expr.Expr) {
		if culprit == nil && (leaf.Op == expr.Attr || leaf.Op == expr.Var || leaf.Op == expr.Global) {
			culprit = leaf
		}
	})
	switch {
	case culprit != nil:
		r := s.errorf(culprit.Pos, "%s must be a constant, but %s is not%s", what, culprit,
			source.DidYouMean(culprit.Name, slices.Sorted(maps.Keys(s.args)))).
			hint("write a value that is known when the policy is loaded")
		if culprit.Op == expr.Attr {
			r.hint(`a string is written in quotes, as in "` + culprit.Name + `"`)
		}
	case built.IsCondition():
		v, _ := built.Fold()
		return &expr.Expr{Op: expr.Const, Value: v, Pos: built.Pos}
	default:
		s.errorf(built.Pos, "%s cannot be worked out", what).hint(noValueHint)
	}
	return unknown(e.Pos)
}

// constantOfKind is constant for a value of one kind.
func (s *scope) constantOfKind(e *expr.Expr, kind value.Kind, what, example string) *expr.Expr {
	built := s.constant(e, what)
	if !isUnknown(built) && built.Value.Kind() != kind {
		s.errorf(built.Pos, "%s must be a %s, not a %s", what, kind, built.Value.Kind()).hint("for example, " + example)
		return unknown(e.Pos)
	}
	return built
}

// membersOf returns the members of a constant set, and any other constant alone.
func (s *scope) membersOf(e *expr.Expr) []*expr.Expr {
	if written, ok := s.members[e]; ok {
		return written
	}
	if e.Value.Kind() != value.KindSet {
		return []*expr.Expr{e}
	}
	var members []*expr.Expr
	for member := range e.Value.Members() {
		members = append(members, &expr.Expr{Op: expr.Const, Value: member, Pos: e.Pos})
	}
	return members
}
