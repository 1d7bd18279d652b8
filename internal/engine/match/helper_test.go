package match

import (
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const wall = `policy wall {
	node u; node a where company = $A && sector = $S1; node b where company = $B && sector = $S2
	edge u -> a where method = "read"; edge u -> b where method = "read"
	where $A != $B; require $S1 != $S2
}`

// run feeds a matcher one step a second.
type run struct {
	*Matcher
	seq uint64
}

func start(tb testing.TB, text string) *run {
	tb.Helper()
	return startWith(tb, text, Options{})
}

func startWith(tb testing.TB, text string, options Options) *run {
	tb.Helper()
	set, err := compile.Text(text)
	if err != nil {
		tb.Fatal(err)
	}
	m, err := New(set, options)
	if err != nil {
		tb.Fatal(err)
	}
	return &run{Matcher: m}
}

// object takes names and values in turn.
func object(id string, attrs ...string) *event.Object {
	o := &event.Object{ID: value.String(id)}
	for i := 0; i < len(attrs); i += 2 {
		o.Attrs = append(o.Attrs, event.Attr{Name: attrs[i], Value: value.String(attrs[i+1])})
	}
	return o
}

func reading(user string, dst *event.Object) event.Event {
	return event.Event{Src: object(user), Dst: dst, Params: event.Attrs{{Name: "method", Value: value.String("read")}}}
}

func (r *run) enforceStep(step *event.Step) Verdict {
	r.seq++
	step.Seq, step.Time = r.seq, event.Time(r.seq)*event.Time(time.Second)
	r.Advance(step.Time)
	verdict := r.Check(step)
	if !verdict.Denied() {
		r.Commit(&verdict)
	}
	return verdict
}

func (r *run) enforce(events ...event.Event) Verdict {
	return r.enforceStep(&event.Step{Events: events})
}

// size counts the rows, and the events that they remember one by one.
func (r *run) size() (rows, members int) {
	for _, p := range r.programs {
		for _, t := range p.tables {
			rows, members = rows+t.rows.Len(), members+t.rows.Len()+t.members.Len()
		}
	}
	return rows, members
}

// lastStates counts the states that isolated nodes remember.
func (r *run) lastStates() (count int) {
	for _, t := range r.states.tables {
		count += t.lastStates.Len()
	}
	return count
}
