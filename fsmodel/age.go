package fsmodel

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// NamesAge reports whether a policy in force reads the age of files.
func (m *Model) NamesAge() bool { return m.reads.age && !m.ageHidden }

// birthAttr dates a file whose birth is not known to 1970, so that it counts as old.
func birthAttr(birth time.Time) event.Attr {
	if birth.IsZero() {
		birth = time.Unix(0, 0)
	}
	return timeAttr(event.AttrBirth, birth)
}

// withoutHiddenAge takes the birth from a recorded file if a label now has the name age.
func (m *Model) withoutHiddenAge(object *event.Object) *event.Object {
	isBirth := func(a event.Attr) bool { return a.Name == event.AttrBirth }
	if !m.ageHidden || !slices.ContainsFunc(object.Attrs, isBirth) {
		return object
	}
	return &event.Object{ID: object.ID, Attrs: slices.DeleteFunc(slices.Clone(object.Attrs), isBirth)}
}
