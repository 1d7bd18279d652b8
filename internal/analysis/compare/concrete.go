package compare

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// concreteTrace is a symbolic trace with the values of a model. Its entries are not yet grouped into steps.
type concreteTrace []entry

// entry is an event, a state of dst, or only the passing of time.
type entry struct {
	time     event.Time
	step     event.Time // entries with the same time and step share a step, unless they stand alone
	alone    bool
	place    int // in the violated pattern, or -1
	src, dst *event.Object
	params   event.Attrs
	globals  event.Attrs
}

func (s *symbolicTrace) concretize(m logic.Model, p *pattern) concreteTrace {
	taken := map[value.Value]bool{}
	for _, v := range m {
		taken[v] = true
	}
	objectOf := func(o *object) *event.Object {
		if o == nil {
			return nil
		}
		for id, n := value.String(o.name), 2; m[o.id].IsMissing(); id, n = value.String(fmt.Sprint(o.name, n)), n+1 {
			if !taken[id] {
				m[o.id], taken[id] = id, true
			}
		}
		return &event.Object{ID: m[o.id], Attrs: o.attrs.values(m)}
	}
	var entries concreteTrace
	for i, o := range s.occurrences() {
		if !m.Holds(o.present) {
			continue
		}
		e := s.entry(m, o.at)
		e.src, e.dst, e.params = objectOf(o.src), objectOf(o.dst), o.params.values(m)
		if i < len(s.match) {
			e.place = s.match[i].place
		}
		entries = append(entries, e)
	}
	if p.fails(policy.Obligation) {
		entries = append(entries, s.entry(m, s.end))
	}
	return entries
}

func (s *symbolicTrace) entry(m logic.Model, at *symbolicStep) entry {
	when, _ := m.Value(at.time).AsTime()
	step, _ := m.Value(at.step).AsTime()
	e := entry{time: event.Time(when), step: event.Time(step), alone: !s.stepwise || at == s.end, place: -1}
	for _, global := range at.globals {
		if v, matters := m[global.term]; matters {
			e.globals = append(e.globals, event.Attr{Name: global.name, Value: v})
		}
	}
	return e
}

func (f fields) values(m logic.Model) (attrs event.Attrs) {
	for _, field := range f {
		if v := m.Value(field.term); !v.IsMissing() {
			attrs = append(attrs, event.Attr{Name: field.name, Value: v})
		}
	}
	return attrs
}

// expansion is one way to make up the copies that a scaled-down pattern left out.
type expansion struct {
	// apart gives each new copy of a times any edge an object of its own.
	apart bool
	// If burst is not 0, the copies come that many at a time, with this pause between.
	burst int64
	pause time.Duration
}

// expansions yields the trace with b's real counts, in each way that may avoid violating the other patterns.
func (trace concreteTrace) expansions(b *pattern, others []*pattern) iter.Seq[concreteTrace] {
	ways := []expansion{{}}
	for _, a := range others {
		for _, e := range a.shape().Edges {
			if e.Windowed && e.Times > 1 {
				ways = append(ways, expansion{burst: e.Times - 1, pause: e.Window + time.Second}, expansion{burst: e.Times - 1, pause: e.Window + 1})
			}
		}
	}
	if slices.ContainsFunc(b.shape().Edges, func(e policy.Edge) bool { return e.Spread == policy.Any }) {
		ways = slices.Insert(ways, 0, expansion{apart: true})
	}
	if b.size() <= maxExactSize {
		ways = ways[:1]
	}
	return func(yield func(concreteTrace) bool) {
		for _, way := range ways {
			whole := slices.Grow(slices.Clone(trace), int(b.size()))
			for i, at := range b.places {
				if at.count > 1 {
					whole = way.apply(whole, i, at.count, &b.shape().Edges[at.index])
				}
			}
			if !yield(whole) {
				return
			}
		}
	}
}

func (way expansion) apply(trace concreteTrace, place int, count int64, edge *policy.Edge) concreteTrace {
	var copies []int
	for i := range trace {
		if trace[i].place == place {
			copies = append(copies, i)
		}
	}
	for models := len(copies); int64(len(copies)) < count; {
		e := trace[copies[len(copies)%models]]
		e.alone = true
		if end := &e.dst; edge.Spread == policy.Distinct || edge.Spread == policy.Any && way.apart {
			if edge.Copied == edge.Src {
				end = &e.src
			}
			*end = &event.Object{ID: value.String(fmt.Sprint((*end).ID.Text(), ".", len(copies)/models)), Attrs: (*end).Attrs}
		}
		copies, trace = append(copies, len(trace)), append(trace, e)
	}
	for n := 0; n < len(copies) && way.burst > 0; n++ {
		trace[copies[n]].time = trace[copies[0]].time.Add(way.pause * time.Duration(int64(n)/way.burst))
	}
	return trace
}

// steps returns the trace. In a plain one, the ends of each event are states, as objects given in full are.
func (trace concreteTrace) steps(plain bool) []*event.Step {
	slices.SortStableFunc(trace, func(a, b entry) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.step, b.step)) })
	var steps []*event.Step
	for i, e := range trace {
		if i == 0 || e.alone || trace[i-1].alone || e.step != trace[i-1].step || e.time != trace[i-1].time {
			steps = append(steps, &event.Step{Seq: uint64(len(steps) + 1), Time: e.time})
		}
		step := steps[len(steps)-1]
		for _, global := range e.globals {
			step.Globals = step.Globals.With(global.Name, global.Value)
		}
		if e.src != nil {
			step.Events = append(step.Events, event.Event{Src: e.src, Dst: e.dst, Params: e.params})
		}
		for _, o := range [...]*event.Object{e.src, e.dst} {
			if o != nil && (plain || e.src == nil) {
				step.States = append(step.States, event.State{Object: o})
			}
		}
	}
	return steps
}
