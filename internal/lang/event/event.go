// Package event is what policies are applied to (§3 of the paper): objects, the events between them, and the steps
// that group both.
//
// Summaries and witnesses keep pointers into a step, so nothing here may be changed or reused once it is committed.
// Steps may share objects and attribute lists.
package event

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// The names that every object and every event has. Neither is kept in an Attrs.
const (
	AttrID    = "id"
	ParamTime = "time"
)

// Time counts nanoseconds from the Unix epoch.
type Time int64

// Forever is later than every step.
const Forever Time = 1<<63 - 1

// TimeOf converts from Go's time.
func TimeOf(t time.Time) Time { return Time(t.UnixNano()) }

// Go converts to Go's time, in the local zone.
func (t Time) Go() time.Time { return time.Unix(0, int64(t)) }

// Value returns the time as policies see it.
func (t Time) Value() value.Value { return value.Time(int64(t)) }

// Add returns t+d, stopping at the ends of the range.
func (t Time) Add(d time.Duration) Time {
	sum := t + Time(d)
	switch {
	case d > 0 && sum < t:
		return Forever
	case d < 0 && sum > t:
		return -Forever - 1
	}
	return sum
}

// Attr is a named value: an attribute, a parameter, a global or a binding.
type Attr struct {
	Name  string
	Value value.Value
}

// Attrs is a short list of values with different names, in no particular order.
type Attrs []Attr

// Get returns the named value, or value.Missing.
func (a Attrs) Get(name string) value.Value {
	for i := range a {
		if a[i].Name == name {
			return a[i].Value
		}
	}
	return value.Missing
}

// With returns a copy in which name has the given value.
func (a Attrs) With(name string, v value.Value) Attrs {
	changed := append(make(Attrs, 0, len(a)+1), a...)
	for i := range changed {
		if changed[i].Name == name {
			changed[i].Value = v
			return changed
		}
	}
	return append(changed, Attr{name, v})
}

// Object is an object with the attributes that it had at one moment.
type Object struct {
	ID    value.Value
	Attrs Attrs
}

// Get returns an attribute, id included.
func (o *Object) Get(name string) value.Value {
	if name == AttrID {
		return o.ID
	}
	return o.Attrs.Get(name)
}

// attrGone marks an object that has ceased to exist. Histories store it. Its space keeps it apart from all labels.
const attrGone = "no longer exists"

// AsGone returns a copy of the object, to end a step as a baseline state. A matcher then forgets the object's last state.
// One that does not know the mark sees a state that has not changed.
func (o *Object) AsGone() *Object {
	return &Object{ID: o.ID, Attrs: o.Attrs.With(attrGone, value.Bool(true))}
}

// Gone reports whether the object comes from AsGone.
func (o *Object) Gone() bool { return o.Attrs.Get(attrGone).IsTrue() }

// Event goes from one object to another. Its time is its step's.
type Event struct {
	Src, Dst *Object
	Params   Attrs

	// ImpliedBy, if set, hides the event from each policy that cannot tell the two sides of the move apart.
	ImpliedBy *Move
	// Alias, if not 0, marks the events of one step that describe one act in several ways, such as a read of a file
	// under each of its names. Of those that a policy cannot tell apart, it sees only the first. The operands of an
	// and count as separate policies for this.
	Alias int
}

// Move is an object before and after a change of name.
type Move struct {
	Before, After *Object
}

// State is an object as isolated nodes see it.
type State struct {
	Object *Object
	// Baseline marks a state that was found, not caused: it is reported but never refused.
	Baseline bool
}

// Step is one instance of the system. It is allowed or refused whole.
type Step struct {
	// Seq is the caller's name for the step, which witnesses cite: a trace's line or a history's record.
	Seq  uint64
	Time Time

	Events []Event
	// States are in order, and are complete: the ends of an event are states only if they are listed here too.
	States []State
	// Globals change before the events and states of this step are judged. A missing value unsets one.
	Globals Attrs

	// Excused names the policies that neither judge nor remember the step, as under a grant.
	Excused []string
	// Added marks a step that happened elsewhere, and that an administrator has entered. It is never refused, and sets
	// off no response.
	Added bool
	// Block and Release take effect before the step is judged. Only traces have them, to restate a history's records.
	Block   *Block
	Release *Release
}

// ParamWallTime is a parameter that no policy can name. An event has it if its step was dated ahead of the clock, to
// keep the history in order. The hour, the weekday and the date are then read from it.
const ParamWallTime = "@clock"

// WallTime returns what the clock showed at an event of a step with the given time. The event may be nil.
func (e *Event) WallTime(stepTime Time) Time {
	if e != nil {
		if nanoseconds, ok := e.Params.Get(ParamWallTime).AsTime(); ok {
			return Time(nanoseconds)
		}
	}
	return stepTime
}
