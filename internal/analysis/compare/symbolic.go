package compare

import (
	"fmt"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// symbolicTrace is a part of an unknown trace: the events and states of a match that violates a pattern, and any others
// that the proof needs. All their attributes are unknowns.
type symbolicTrace struct {
	*logic.Space
	axioms *axioms
	// stepwise says that the symbolic trace tells steps apart. If not, it knows only times.
	stepwise bool

	match  []part
	others []*occurrence
	steps  []*symbolicStep
	end    *symbolicStep // by when an obligation has been missed

	facts []*logic.Formula
	// universals hold of every event of the trace.
	universals []func(*occurrence) *logic.Formula
	// statesAreNew say that a state is new. A counterexample shows each object once, so it needs all of them true.
	statesAreNew []*logic.Formula
	globals      []string
	latest       map[string]*symbolicStep
}

// fields are the attributes, parameters or globals that have been asked for, in that order.
type fields []field

type field struct {
	name string
	term *logic.Term
}

func (f *fields) get(name string, create func(string) *logic.Term) *logic.Term {
	if i := slices.IndexFunc(*f, func(known field) bool { return known.name == name }); i >= 0 {
		return (*f)[i].term
	}
	term := create(name)
	*f = append(*f, field{name, term})
	return term
}

// symbolicStep is a step of a symbolic trace. Its position in the trace is modelled as a second clock, of which only
// the order counts.
type symbolicStep struct {
	time, step *logic.Term
	globals    fields
}

type object struct {
	name  string
	id    *logic.Term
	attrs fields
}

// occurrence is an event, or a state of dst.
type occurrence struct {
	at       *symbolicStep
	src, dst *object
	params   fields
	present  *logic.Formula // whether the trace has it
	newness  []newness
}

// newness says whether a state is new to the nodes that watch these attributes.
type newness struct {
	watched []string
	is      *logic.Formula
}

// part is an occurrence in a place of a pattern.
type part struct {
	*occurrence
	place int
}

// newSymbolicTrace returns a symbolic trace in which the pattern is violated.
func newSymbolicTrace(ax *axioms, p *pattern, others []*pattern) *symbolicTrace {
	s := &symbolicTrace{Space: logic.NewSpace(), axioms: ax, latest: map[string]*symbolicStep{}}
	s.stepwise = ax.stepwise(p) || slices.ContainsFunc(others, ax.stepwise)
	nodes, ids := p.shape().Nodes, map[int]*logic.Term{}
	shared := func(node int) *object {
		if ids[node] == nil {
			ids[node] = s.Identity(nodes[node].Name)
		}
		return &object{name: nodes[node].Name, id: ids[node]}
	}
	for i, at := range p.places {
		for n := range at.count {
			o := &occurrence{at: s.newStep(), present: logic.True}
			s.match = append(s.match, part{o, i})
			if at.isolated {
				o.dst = shared(at.index)
				continue
			}
			edge := &p.shape().Edges[at.index]
			o.src, o.dst = shared(edge.Src), shared(edge.Dst)
			for _, end := range o.ends(edge) {
				if copied(edge, end.node) {
					*end.object = *s.newObject(fmt.Sprint(nodes[end.node].Name, n+1))
				}
			}
		}
	}
	s.end = s.newStep()
	s.assume((&instance{symbolicTrace: s, pattern: p, parts: s.match, assumed: true}).violated())
	return s
}

func copied(edge *policy.Edge, node int) bool {
	return edge.Spread != policy.Shared && edge.Copied == node
}

type end struct {
	node   int
	object *object
}

func (o *occurrence) ends(edge *policy.Edge) [2]end {
	return [2]end{{edge.Src, o.src}, {edge.Dst, o.dst}}
}

func (s *symbolicTrace) assume(facts ...*logic.Formula) { s.facts = append(s.facts, facts...) }

func (s *symbolicTrace) newObject(name string) *object {
	return &object{name: name, id: s.Identity(name)}
}

// newStep prefers each step to be a second after the one before, on a Monday morning.
func (s *symbolicTrace) newStep() *symbolicStep {
	preferred := time.Date(2026, 1, 5, 9, 0, len(s.steps), 0, time.UTC)
	s.steps = append(s.steps, &symbolicStep{time: s.Clock(preferred), step: s.Clock(preferred)})
	return s.steps[len(s.steps)-1]
}

func (s *symbolicTrace) newFlag() *logic.Formula { return s.Holds(s.Unknown("flag")) }

func (s *symbolicTrace) earlier(a, b *symbolicStep) *logic.Formula {
	return s.Within(a.step, b.step, -1)
}

// sortCopies assumes that the copies of an edge are in the order of time, as they can be named to be.
func (s *symbolicTrace) sortCopies() {
	for i, next := range s.match[1:] {
		if s.match[i].place == next.place {
			s.assume(s.Within(s.match[i].at.time, next.at.time, 0))
		}
	}
}

// lastOf returns the step of the latest of the parts.
func (s *symbolicTrace) lastOf(parts []part) *symbolicStep {
	if len(parts) == 1 {
		return parts[0].at
	}
	key := make([]byte, len(s.match))
	for _, p := range parts {
		key[slices.IndexFunc(s.match, func(own part) bool { return own.at == p.at })] = 1
	}
	if s.latest[string(key)] == nil {
		last := s.newStep()
		var some []*logic.Formula
		for _, p := range slices.Backward(parts) {
			s.assume(logic.Not(s.earlier(last, p.at)))
			some = append(some, s.Same(p.at.step, last.step))
		}
		s.assume(logic.Or(some...))
		s.latest[string(key)] = last
	}
	return s.latest[string(key)]
}

// isNew says that a state is new to a node that watches these attributes. It is then new to any that watches more.
func (s *symbolicTrace) isNew(state *occurrence, watched []string) *logic.Formula {
	covers := func(a, b []string) bool {
		return !slices.ContainsFunc(b, func(name string) bool { return name != event.AttrID && !slices.Contains(a, name) })
	}
	for _, known := range state.newness {
		if covers(watched, known.watched) && covers(known.watched, watched) {
			return known.is
		}
	}
	is := s.newFlag()
	for _, known := range state.newness {
		s.assume(logic.Implies(logic.And(known.is, logic.Truth(covers(watched, known.watched))), is),
			logic.Implies(logic.And(is, logic.Truth(covers(known.watched, watched))), known.is))
	}
	state.newness, s.statesAreNew = append(state.newness, newness{watched, is}), append(s.statesAreNew, is)
	return is
}

func (s *symbolicTrace) attribute(o *object, name string) *logic.Term {
	if name == event.AttrID {
		return o.id
	}
	return o.attrs.get(name, func(name string) *logic.Term {
		if label := s.axioms.labels[name]; label != nil {
			return label.of(s, s.attribute(o, "path"))
		}
		return s.Unknown(name)
	})
}

func (s *symbolicTrace) global(at *symbolicStep, name string) *logic.Term {
	if !slices.Contains(s.globals, name) {
		s.globals = append(s.globals, name)
	}
	return at.globals.get(name, func(name string) *logic.Term {
		clock := s.axioms.clockGlobals[name]
		if clock == nil {
			return s.Unknown(name)
		}
		reading := s.Call(&clock.Function, at.time)
		if clock.values.IsMissing() {
			s.assume(s.Is(reading, value.KindString))
		} else {
			s.assume(s.Compare(expr.In, reading, s.Constant(clock.values)))
		}
		return reading
	})
}

func (s *symbolicTrace) occurrences() []*occurrence {
	all := make([]*occurrence, len(s.match))
	for i, p := range s.match {
		all[i] = p.occurrence
	}
	return append(all, s.others...)
}

// finish returns all that is known of the symbolic trace, to which nothing may be added afterwards.
func (s *symbolicTrace) finish() *logic.Formula {
	for _, o := range s.occurrences() {
		for _, holds := range s.universals {
			if o.src != nil {
				s.assume(logic.Implies(o.present, holds(o)))
			}
		}
	}
	for i, b := range s.steps {
		for _, a := range s.steps[:i] {
			if s.stepwise && a != s.end && b != s.end {
				s.relate(a, b)
			}
		}
	}
	return logic.And(s.facts...)
}

// relate says that time does not run backwards, and that a step has one time and one value of each global.
func (s *symbolicTrace) relate(a, b *symbolicStep) {
	s.assume(logic.Or(s.Within(a.time, b.time, 0), s.earlier(b, a)), logic.Or(s.earlier(a, b), s.Within(b.time, a.time, 0)))
	var same []*logic.Formula
	for _, name := range s.globals {
		same = append(same, s.Same(s.global(a, name), s.global(b, name)))
	}
	s.assume(logic.Or(s.earlier(a, b), s.earlier(b, a), logic.And(same...)))
}
