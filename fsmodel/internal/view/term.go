package view

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// term is an expression, prepared for partial evaluation.
type term struct {
	*expr.Expr
	args []*term
	// usesName says that the term has a leaf that a file's name determines, and hasUnknown that it has any other leaf.
	usesName, hasUnknown bool
	// usesDirectory says that it names the path or a label, which depend on the directory.
	usesDirectory bool
	// evaluate serves a term without an unknown. Few are ever needed, so it is compiled on first use.
	evaluate func() expr.Func[*event.Object]
	// onPath is set if the term compares the path with a constant.
	onPath pathTest
}

func newTerm(e *expr.Expr, intrinsic []string) *term {
	switch {
	case e == nil:
		e = expr.Constant(value.Bool(true))
	case e.Op == expr.Attr && e.Name == "type":
		e = expr.Constant(value.String("file"))
	default:
		if v, constant := e.Fold(); constant {
			e = expr.Constant(v)
		}
	}
	t := &term{Expr: e}
	t.usesName = e.Op == expr.Attr && !slices.Contains(intrinsic, e.Name)
	t.usesDirectory = t.usesName && e.Name != "name" && e.Name != "ext"
	t.hasUnknown = e.Op == expr.Var || e.Op == expr.Global || e.Op == expr.Attr && !t.usesName
	for _, arg := range e.Args {
		inner := newTerm(arg, intrinsic)
		t.args = append(t.args, inner)
		t.usesName, t.hasUnknown, t.usesDirectory = t.usesName || inner.usesName, t.hasUnknown || inner.hasUnknown, t.usesDirectory || inner.usesDirectory
	}
	t.evaluate = sync.OnceValue(func() expr.Func[*event.Object] { return expr.Compile(e, attribute) })
	t.onPath = newPathTest(t)
	return t
}

func attribute(leaf *expr.Expr) expr.Func[*event.Object] {
	if leaf.Name == "type" {
		return func(*event.Object) value.Value { return value.String("file") }
	}
	return func(file *event.Object) value.Value { return file.Get(leaf.Name) }
}

// residue is what is left of a term: a value, or a formula in what is not known.
type residue struct {
	value   value.Value
	formula string
}

var knownTrue, knownFalse = residue{value: value.Bool(true)}, residue{value: value.Bool(false)}

func (r residue) known() bool { return r.formula == "" }

func (r residue) String() string {
	if r.known() {
		return r.value.String()
	}
	return r.formula
}

// subject is what a term is applied to.
type subject interface {
	// resolve returns the result of a term if the subject determines it directly, as for an attribute of the name.
	resolve(t *term) (residue, bool)
}

// file is the subject that is one file.
type file struct{ object *event.Object }

func (f file) resolve(t *term) (residue, bool) {
	if t.hasUnknown {
		return residue{}, false
	}
	return residue{value: t.evaluate()(f.object)}, true
}

// condition is simplify where anything but true counts as false.
func (t *term) condition(s subject) residue {
	r := t.simplify(s)
	if r.known() && r != knownTrue {
		return knownFalse
	}
	return r
}

func (t *term) simplify(s subject) residue {
	if t.Op == expr.Const {
		return residue{value: t.Value}
	}
	if r, ok := s.resolve(t); ok {
		return r
	}
	switch t.Op {
	case expr.Attr, expr.Var, expr.Global:
		return residue{formula: t.String()}
	case expr.And:
		return t.junction(s, knownFalse, knownTrue)
	case expr.Or:
		return t.junction(s, knownTrue, knownFalse)
	default:
		return t.operation(s)
	}
}

func (t *term) junction(s subject, decisive, neutral residue) residue {
	var open []residue
	for _, arg := range t.args {
		if r := arg.condition(s); r == decisive {
			return decisive
		} else if r != neutral {
			open = append(open, r)
		}
	}
	switch len(open) {
	case 0:
		return neutral
	case 1:
		return open[0]
	}
	return formula(t.Op, open)
}

func (t *term) operation(s subject) residue {
	operands := make([]residue, len(t.args))
	var constants []*expr.Expr
	for i, arg := range t.args {
		if operands[i] = arg.simplify(s); operands[i].known() {
			constants = append(constants, expr.Constant(operands[i].value))
		}
	}
	switch {
	case len(constants) == len(operands):
		return residue{value: expr.New(t.Op, constants...).Eval(nil)}
	case !slices.Contains(operands, residue{value: value.Missing}):
		return formula(t.Op, operands)
	case t.Op.IsComparison():
		return knownFalse
	}
	return residue{value: value.Missing}
}

func formula(op expr.Op, operands []residue) residue {
	var text strings.Builder
	text.WriteString("(" + strconv.Itoa(int(op)))
	for _, operand := range operands {
		text.WriteByte(' ')
		text.WriteString(operand.String())
	}
	text.WriteByte(')')
	return residue{formula: text.String()}
}
