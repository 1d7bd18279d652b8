package logic

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Model gives values to unknowns. Those that it leaves out may have any.
type Model map[*Term]value.Value

// Value works a term out. An unknown that may have any value is missing, or for a clock its preferred time.
func (m Model) Value(t *Term) value.Value {
	if v, assigned := m[t]; assigned {
		return v
	}
	if len(t.args) == 0 {
		return t.value
	}
	return t.calculate(m.Value)
}

// Holds reports whether the model makes a formula true.
func (m Model) Holds(f *Formula) bool {
	if f.atom == nil {
		return slices.ContainsFunc(f.parts, func(part *Formula) bool { return m.Holds(part) == f.either }) == f.either
	}
	var holds bool
	switch a := f.atom; a.relation {
	case same:
		holds = m.Value(a.a) == m.Value(a.b)
	case before:
		holds = value.Order(m.Value(a.a), m.Value(a.b)) < 0
	case ofKind:
		holds = a.kinds&only(m.Value(a.a).Kind()) != 0
	case atMost:
		holds = m.clockValue(a.a)-m.clockValue(a.b) <= a.bound
	}
	return holds != f.negative
}

func (m Model) clockValue(clock *Term) int64 {
	if clock == nil {
		return 0
	}
	t, _ := m.Value(clock).AsTime()
	return t
}

// component is a group of literals that share no unknown with any others, and so can be solved alone.
type component struct {
	space    *Space
	literals []*Formula
	unknowns []*Term
	tries    int
	budget   *Budget
}

// triesPerUnknown bounds the values tried in a component.
const triesPerUnknown = 400

func (s *Space) model(literals []*Formula, budget *Budget) (Model, bool) {
	model := Model{}
	for _, p := range s.components(literals) {
		// Clocks go first, since other times are worked out from them. The rest keep the order in which they were made.
		slices.SortFunc(p.unknowns, func(a, b *Term) int { return a.precedence() - b.precedence() })
		p.tries, p.budget = triesPerUnknown*len(p.unknowns), budget
		if !p.solve(p.unknowns, p.literals, model) {
			return nil, false
		}
	}
	return model, true
}

func (t *Term) precedence() int {
	if t.linear != nil {
		return t.serial - 1<<30
	}
	return t.serial
}

func (s *Space) components(literals []*Formula) []*component {
	var all []*component
	componentOf := map[*Term]*component{}
	for _, literal := range literals {
		joined := &component{space: s, literals: []*Formula{literal}}
		literal.walk(map[*Term]bool{}, func(t *Term) {
			switch old := componentOf[t]; {
			case !t.unknown() || old == joined:
				return
			case old == nil:
				joined.unknowns = append(joined.unknowns, t)
			default:
				joined.literals, joined.unknowns = append(old.literals, joined.literals...), append(old.unknowns, joined.unknowns...)
				old.literals = nil
			}
			for _, unknown := range joined.unknowns {
				componentOf[unknown] = joined
			}
		})
		all = append(all, joined)
	}
	return slices.DeleteFunc(all, func(p *component) bool { return p.literals == nil })
}

func (f *Formula) walk(seen map[*Term]bool, visit func(*Term)) {
	f.atom.a.walk(seen, visit)
	f.atom.b.walk(seen, visit)
}

// solve gives the open unknowns values, one at a time. The literals pin those that have one.
func (p *component) solve(open []*Term, literals []*Formula, model Model) bool {
	if !p.space.pay(p.budget, literalCost*len(literals)) {
		return false
	}
	if len(open) == 0 {
		return !slices.ContainsFunc(p.literals, func(l *Formula) bool { return !model.Holds(l) })
	}
	facts := p.space.deduce(literals)
	if facts == nil {
		return false
	}
	unknown, tried := open[0], map[value.Value]bool{}
	for v := range facts.candidates(unknown) {
		if !tried[v] && facts.admits(facts.of(unknown), v) {
			p.tries--
			tried[v], model[unknown] = true, v
			if p.solve(open[1:], append(slices.Clip(literals), p.space.assignment(unknown, v)...), model) {
				return true
			}
		}
		if p.tries < 0 || !p.space.pay(p.budget, literalCost) {
			break
		}
	}
	return false
}

func (s *Space) assignment(unknown *Term, v value.Value) []*Formula {
	constant := s.Constant(v)
	literals := []*Formula{s.literal(atom{relation: same, a: unknown, b: constant})}
	if unknown.linear != nil {
		literals = append(literals, s.notAfter(unknown, constant), s.notAfter(constant, unknown))
	}
	return slices.DeleteFunc(literals, func(f *Formula) bool { return f.atom == nil })
}
