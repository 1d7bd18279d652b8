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

// scene is a part of an unknown trace: the events and states of a match that violates a pattern, and any others that
// the argument needs. Everything about them is an unknown.
type scene struct {
	*logic.Space
	world *world
	// stepwise says that the scene tells steps apart. If not, it knows only times.
	stepwise bool

	match    []part
	others   []*occurrence
	instants []*instant
	end      *instant // by when an obligation has been missed

	facts []*logic.Formula
	// universals hold of every event of the trace.
	universals []func(*occurrence) *logic.Formula
	// novelties say that a state is new. A counterexample shows each object once, so it needs all of them true.
	novelties []*logic.Formula
	globals   []string
	latest    map[string]*instant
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

// instant is a step. Its place among the steps is a clock too, of which only the order counts.
type instant struct {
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
	at       *instant
	src, dst *object
	params   fields
	real     *logic.Formula // whether the trace has it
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

// newScene returns a scene in which the pattern is violated.
func newScene(w *world, p *pattern, others []*pattern) *scene {
	s := &scene{Space: logic.NewSpace(), world: w, latest: map[string]*instant{}}
	s.stepwise = w.stepwise(p) || slices.ContainsFunc(others, w.stepwise)
	nodes, ids := p.shape().Nodes, map[int]*logic.Term{}
	shared := func(node int) *object {
		if ids[node] == nil {
			ids[node] = s.Identity(nodes[node].Name)
		}
		return &object{name: nodes[node].Name, id: ids[node]}
	}
	for i, at := range p.places {
		for n := range at.count {
			o := &occurrence{at: s.newInstant(), real: logic.True}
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
	s.end = s.newInstant()
	s.assume((&instance{scene: s, pattern: p, parts: s.match, assumed: true}).violated())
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

func (s *scene) assume(facts ...*logic.Formula) { s.facts = append(s.facts, facts...) }

func (s *scene) newObject(name string) *object { return &object{name: name, id: s.Identity(name)} }

// newInstant would like each instant to be a second after the one before, on a Monday morning.
func (s *scene) newInstant() *instant {
	preferred := time.Date(2026, 1, 5, 9, 0, len(s.instants), 0, time.UTC)
	s.instants = append(s.instants, &instant{time: s.Clock(preferred), step: s.Clock(preferred)})
	return s.instants[len(s.instants)-1]
}

func (s *scene) newFlag() *logic.Formula { return s.Holds(s.Unknown("flag")) }

func (s *scene) earlier(a, b *instant) *logic.Formula { return s.Within(a.step, b.step, -1) }

// sortCopies assumes that the copies of an edge are in the order of time, as they can be named to be.
func (s *scene) sortCopies() {
	for i, next := range s.match[1:] {
		if s.match[i].place == next.place {
			s.assume(s.Within(s.match[i].at.time, next.at.time, 0))
		}
	}
}

// lastOf returns the step of the latest of the parts.
func (s *scene) lastOf(parts []part) *instant {
	if len(parts) == 1 {
		return parts[0].at
	}
	key := make([]byte, len(s.match))
	for _, p := range parts {
		key[slices.IndexFunc(s.match, func(own part) bool { return own.at == p.at })] = 1
	}
	if s.latest[string(key)] == nil {
		last := s.newInstant()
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
func (s *scene) isNew(state *occurrence, watched []string) *logic.Formula {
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
	state.newness, s.novelties = append(state.newness, newness{watched, is}), append(s.novelties, is)
	return is
}

func (s *scene) attribute(o *object, name string) *logic.Term {
	if name == event.AttrID {
		return o.id
	}
	return o.attrs.get(name, func(name string) *logic.Term {
		if label := s.world.labels[name]; label != nil {
			return label.of(s, s.attribute(o, "path"))
		}
		return s.Unknown(name)
	})
}

func (s *scene) global(at *instant, name string) *logic.Term {
	if !slices.Contains(s.globals, name) {
		s.globals = append(s.globals, name)
	}
	return at.globals.get(name, func(name string) *logic.Term {
		dial := s.world.dials[name]
		if dial == nil {
			return s.Unknown(name)
		}
		reading := s.Call(&dial.Function, at.time)
		if dial.readings.IsMissing() {
			s.assume(s.Is(reading, value.KindString))
		} else {
			s.assume(s.Compare(expr.In, reading, s.Constant(dial.readings)))
		}
		return reading
	})
}

func (s *scene) occurrences() []*occurrence {
	all := make([]*occurrence, len(s.match))
	for i, p := range s.match {
		all[i] = p.occurrence
	}
	return append(all, s.others...)
}

// finish returns all that is known of the scene, to which nothing may be added afterwards.
func (s *scene) finish() *logic.Formula {
	for _, o := range s.occurrences() {
		for _, holds := range s.universals {
			if o.src != nil {
				s.assume(logic.Implies(o.real, holds(o)))
			}
		}
	}
	for i, b := range s.instants {
		for _, a := range s.instants[:i] {
			if s.stepwise && a != s.end && b != s.end {
				s.relate(a, b)
			}
		}
	}
	return logic.And(s.facts...)
}

// relate says that time does not run backwards, and that a step has one time and one value of each global.
func (s *scene) relate(a, b *instant) {
	s.assume(logic.Or(s.Within(a.time, b.time, 0), s.earlier(b, a)), logic.Or(s.earlier(a, b), s.Within(b.time, a.time, 0)))
	var same []*logic.Formula
	for _, name := range s.globals {
		same = append(same, s.Same(s.global(a, name), s.global(b, name)))
	}
	s.assume(logic.Or(s.earlier(a, b), s.earlier(b, a), logic.And(same...)))
}
