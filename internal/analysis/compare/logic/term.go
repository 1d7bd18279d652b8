// Package logic decides whether conditions on unknown values can all hold, and finds values for which they do.
//
// An unknown may be any value of the language, or missing. Every condition is first rewritten into four kinds of atom
// that have no surprises under negation: two terms are the same, one comes before the other in value.Order, a term is of
// certain kinds, and one clock is at most so much ahead of another. So x < 10 becomes "x is a number, and comes before
// 10", and its negation rightly allows a missing x or a string.
//
// A search then tries the alternatives of each disjunction, and asks a theory whether the atoms chosen so far contradict
// each other. The theory knows equality, order, kinds, finite sets, bit masks, patterns and differences of times. Of any
// other operator it knows only that equal operands give equal results, and how to work it out on constants. So it is
// never wrong about a contradiction, but may miss one. The other answer is therefore not taken on trust either: a
// formula counts as satisfiable only once there are values that make it true.
package logic

import (
	"encoding/binary"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Term is a constant, an unknown, or an operator or a Function applied to terms. Within a Space, terms that are built
// alike are one pointer.
type Term struct {
	serial   int
	op       expr.Op // expr.Const, expr.Attr for an unknown, or an operator unless function is set
	args     []*Term
	value    value.Value
	name     string
	function *Function
	kinds    kindSet
	linear   *linearForm // set if the term is a clock, or is made of clocks and constants
	beneath  int         // how many operands it has at any depth, if written out
}

// Function is an operator of the caller's own, with one operand.
type Function struct {
	Apply func(value.Value) value.Value
	// Samples are operands that give a variety of results.
	Samples []value.Value
}

// kindSet has a bit for each value.Kind.
type kindSet uint8

const anyKind = ^kindSet(0)

func only(k value.Kind) kindSet { return 1 << k }

// Space holds the terms and atoms of one problem. It is not safe for concurrent use.
type Space struct {
	terms map[termKey]*Term
	atoms map[atom]*Formula
	count int

	examples  map[string]textAnswer
	functions map[calculation]func(value.Value) value.Value
	// work is what has been done here, beyond reading literals, since a search last paid for it.
	work int
}

type termKey struct {
	op       expr.Op
	value    value.Value
	function *Function
	args     string
}

// NewSpace returns an empty space.
func NewSpace() *Space {
	return &Space{
		terms: map[termKey]*Term{}, atoms: map[atom]*Formula{},
		examples: map[string]textAnswer{}, functions: map[calculation]func(value.Value) value.Value{},
	}
}

func (s *Space) add(t Term) *Term {
	t.serial = s.count
	s.count++
	return &t
}

func (s *Space) intern(t Term) *Term {
	key := t.key(func(arg *Term) int { return arg.serial })
	if s.work++; s.terms[key] == nil {
		for _, arg := range t.args {
			t.beneath += 1 + arg.beneath
		}
		s.terms[key] = s.add(t)
	}
	return s.terms[key]
}

func (t *Term) key(number func(*Term) int) termKey {
	var args []byte
	for _, arg := range t.args {
		args = binary.AppendUvarint(args, uint64(number(arg)))
	}
	return termKey{t.op, t.value, t.function, string(args)}
}

// Unknown returns a new unknown. If it has to be some string, it will be one like its name.
func (s *Space) Unknown(name string) *Term {
	return s.add(Term{op: expr.Attr, name: name, kinds: anyKind})
}

// Named returns a term that is to be used many times, or an unknown in place of a large one. So definitions that each
// use the last one twice do not double the work.
func (s *Space) Named(name string, t *Term) *Term {
	const largest = 500
	if t.beneath > largest {
		return s.Unknown(name)
	}
	return t
}

// Identity returns a new unknown that is not missing.
func (s *Space) Identity(name string) *Term {
	return s.add(Term{op: expr.Attr, name: name, kinds: ^only(value.KindMissing)})
}

// Constant returns the term for a value.
func (s *Space) Constant(v value.Value) *Term {
	return s.intern(Term{op: expr.Const, value: v, kinds: only(v.Kind()), linear: constantForm(v)})
}

// Call applies a function.
func (s *Space) Call(f *Function, arg *Term) *Term {
	return s.intern(Term{op: expr.Index, function: f, args: []*Term{arg}, kinds: anyKind})
}

// Apply applies an operator of the language.
func (s *Space) Apply(op expr.Op, args ...*Term) *Term {
	t := Term{op: op, args: args, kinds: anyKind}
	if !slices.ContainsFunc(args, func(arg *Term) bool { return !arg.constant() }) {
		return s.Constant(t.calculate(func(arg *Term) value.Value { return arg.value }))
	}
	if (op == expr.Mul || op == expr.BitAnd || op == expr.BitOr || op == expr.Union || op == expr.Intersect) &&
		(args[0].constant() || !args[1].constant() && args[0].serial > args[1].serial) {
		t.args = []*Term{args[1], args[0]}
	}
	if (&expr.Expr{Op: op}).IsCondition() {
		t.kinds = only(value.KindBool)
	}
	if t.linear = combinedForm(op, args); t.linear != nil {
		t.kinds = only(t.linear.kind)
	}
	return s.intern(t)
}

func (t *Term) constant() bool { return t.op == expr.Const }

func (t *Term) unknown() bool { return t.op == expr.Attr }

// calculate works out a compound term from the values of its operands.
func (t *Term) calculate(operand func(*Term) value.Value) value.Value {
	if t.function != nil {
		return t.function.Apply(operand(t.args[0]))
	}
	values := make([]value.Value, len(t.args))
	for i, arg := range t.args {
		values[i] = operand(arg)
	}
	return calculate(t.op, values...)
}

func calculate(op expr.Op, operands ...value.Value) value.Value {
	args := make([]*expr.Expr, len(operands))
	for i, operand := range operands {
		args[i] = expr.Constant(operand)
	}
	return expr.New(op, args...).Eval(nil)
}

// walk visits a term after its operands, and each only once.
func (t *Term) walk(seen map[*Term]bool, visit func(*Term)) {
	if t == nil || seen[t] {
		return
	}
	seen[t] = true
	for _, arg := range t.args {
		arg.walk(seen, visit)
	}
	visit(t)
}
