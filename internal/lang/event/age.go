package event

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

const (
	// AttrAge is the time since an object's birth. It differs at every event, so objects hold AttrBirth instead: two
	// states of a file that nobody touched are then equal.
	AttrAge = "age"
	// AttrBirth is a time. Histories and traces store it. Its @ keeps it apart from all labels.
	AttrBirth = "@birth"
)

// AgeAt returns the object's own attribute age if it has one, and else the time since its birth, which is never negative.
func (o *Object) AgeAt(t Time) value.Value {
	own := o.Attrs.Get(AttrAge)
	birth, known := o.Attrs.Get(AttrBirth).AsTime()
	if !known || !own.IsMissing() {
		return own
	}
	if birth >= int64(t) {
		return value.Duration(0)
	}
	return value.Duration(time.Duration(min(uint64(t)-uint64(birth), uint64(Forever))))
}

// AttrsAt returns the attributes as policies see them at a time.
func (o *Object) AttrsAt(t Time) Attrs {
	if o.Attrs.Get(AttrBirth).IsMissing() {
		return o.Attrs
	}
	return o.Attrs.With(AttrAge, o.AgeAt(t))
}
