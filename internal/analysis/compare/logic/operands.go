package logic

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// relateOperands applies what is known of each operator, from its operands to its result and back.
func (t *theory) relateOperands() {
	for _, term := range t.terms {
		if len(term.args) == 0 || t.contradiction {
			continue
		}
		t.tryChoices(term)
		result := t.of(term)
		if term.function == nil && term.kinds != only(value.KindBool) && result.kinds&only(value.KindMissing) == 0 {
			for _, arg := range term.args {
				t.limitKinds(t.of(arg), ^only(value.KindMissing))
			}
		}
		switch {
		case term.op == expr.BitAnd:
			t.relateMask(term)
		case term.op == expr.In && t.is(term, true):
			t.relateMember(term.args[0], term.args[1])
		case term.op == expr.SubsetEq && t.is(term, true):
			t.relateSubset(term.args[0], term.args[1])
		}
	}
}

func (t *theory) is(term *Term, truth bool) bool { return t.constant(term) == value.Bool(truth) }

// constant returns a term's value if that is known, and else Missing.
func (t *theory) constant(term *Term) value.Value {
	v, _ := t.of(term).constant()
	return v
}

// tryChoices works a term out for each choice of its one open operand, or for none if all are constants.
func (t *theory) tryChoices(term *Term) {
	open := t.of(term.args[0])
	for _, arg := range term.args[1:] {
		switch c := t.of(arg); {
		case len(c.choices) == 1 || c == open:
		case len(open.choices) == 1:
			open = c
		default:
			return
		}
	}
	if open.choices == nil {
		return
	}
	result, calculate := t.of(term), t.functionOf(term, open)
	results := make([]value.Value, 0, len(open.choices))
	t.space.work += len(open.choices) / choicesInAUnit
	t.keep(open, func(choice value.Value) bool {
		v := calculate(choice)
		results = append(results, v)
		return t.admits(result, v)
	})
	slices.SortFunc(results, value.Order)
	t.limitTo(result, slices.Compact(results))
}

// choicesInAUnit is how many can be tried for one unit of a budget.
const choicesInAUnit = 4

// calculation is a term of one or two operands. Those that are not open have a value.
type calculation struct {
	term     *Term
	operands [2]value.Value
	open     [2]bool
}

// functionOf returns a term as a function of its operands in the open class. The others are constants, which may be a
// pattern to compile or a large set to unpack, so that is done once.
func (t *theory) functionOf(term *Term, open *class) func(value.Value) value.Value {
	if term.function != nil {
		return term.function.Apply
	}
	key, args := calculation{term: term}, make([]*expr.Expr, len(term.args))
	for i, arg := range term.args {
		if args[i] = expr.Constant(t.constant(arg)); t.of(arg) == open {
			args[i] = expr.Named(expr.Var, "")
		}
		if i < len(key.open) {
			key.operands[i], key.open[i] = args[i].Value, args[i].Op == expr.Var
		}
	}
	if t.space.functions[key] == nil || len(args) > len(key.open) {
		t.space.functions[key] = expr.Compile(expr.New(term.op, args...), func(*expr.Expr) expr.Func[value.Value] {
			return func(choice value.Value) value.Value { return choice }
		})
	}
	return t.space.functions[key]
}

// siblings returns the terms with that operator whose operand at a position is in the class.
func (t *theory) siblings(op expr.Op, position int, c *class) []*Term {
	var found []*Term
	for _, term := range t.terms {
		if term.op == op && t.of(term.args[position]) == c {
			found = append(found, term)
		}
	}
	return found
}

// relateMask works out x & mask from the bits of x that other masks reveal.
func (t *theory) relateMask(term *Term) {
	mask, whole := t.constant(term.args[1]).AsInt()
	if !whole {
		return
	}
	t.limitKinds(t.of(term), only(value.KindMissing)|only(value.KindNumber))
	var known, ones int64
	for _, other := range t.siblings(expr.BitAnd, 0, t.of(term.args[0])) {
		otherMask, whole := t.constant(other.args[1]).AsInt()
		if !whole || t.of(other).kinds != only(value.KindNumber) {
			continue
		}
		t.limitKinds(t.of(term), only(value.KindNumber))
		t.limitKinds(t.of(term.args[0]), only(value.KindNumber))
		if bits, whole := t.constant(other).AsInt(); whole {
			known, ones = known|otherMask, ones|bits&otherMask
		}
	}
	if free := mask &^ known; t.of(term).kinds == only(value.KindNumber) && free >= 0 && free&(free-1) == 0 {
		t.limitTo(t.of(term), slices.Compact([]value.Value{value.Int(ones & mask), value.Int(ones&mask | free)}))
	}
}

func (t *theory) relateMember(item, set *Term) {
	if listed := t.constant(set); listed.Kind() == value.KindSet {
		t.limitTo(t.of(item), slices.AppendSeq([]value.Value{}, listed.Members()))
	}
}

// relateSubset passes the members of a set on to its superset, and the sets that hold the superset back to the set.
func (t *theory) relateSubset(set, superset *Term) {
	for _, inner := range t.siblings(expr.In, 1, t.of(set)) {
		if !t.is(inner, true) {
			continue
		}
		t.relateMember(inner.args[0], superset)
		for _, outer := range t.siblings(expr.In, 1, t.of(superset)) {
			t.contradiction = t.contradiction || t.is(outer, false) && t.of(outer.args[0]) == t.of(inner.args[0])
		}
	}
	for _, other := range t.siblings(expr.SubsetEq, 0, t.of(set)) {
		if t.is(other, false) && calculate(expr.SubsetEq, t.constant(superset), t.constant(other.args[1])).IsTrue() {
			t.contradiction = true
		}
	}
}

// patternsOf returns the constant patterns that a class must and must not match, if it is a string.
func (t *theory) patternsOf(c *class) (constraints []patternConstraint, refused []value.Value) {
	for _, term := range slices.Concat(t.siblings(expr.Matches, 0, c), t.siblings(expr.Regexp, 0, c)) {
		pattern, constant := t.constant(term.args[1]).AsString()
		if constant && !t.constant(term).IsMissing() {
			constraints = append(constraints, patternConstraint{term.op, pattern, t.is(term, true)})
		}
	}
	refused = t.excluded(c)
	for _, term := range t.siblings(expr.In, 0, c) {
		if t.is(term, false) {
			refused = slices.AppendSeq(refused, t.constant(term.args[1]).Members())
		}
	}
	return constraints, refused
}

// patternsAgree reports whether each string can match the patterns that it must, and no others.
func (t *theory) patternsAgree() bool {
	seen := map[*class]bool{}
	for _, term := range t.terms {
		if term.op != expr.Matches && term.op != expr.Regexp {
			continue
		}
		if c := t.of(term.args[0]); !seen[c] && c.choices == nil && c.kinds == only(value.KindString) {
			seen[c] = true
			if _, exists := t.space.example(t.patternsOf(c)); exists == No {
				return false
			}
		}
	}
	return true
}
