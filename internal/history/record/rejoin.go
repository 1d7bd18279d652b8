package record

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Rejoin gives files new ids in all earlier steps, after a tree has been restored from a backup.
type Rejoin struct {
	// IDs has the new id for each old one.
	IDs map[string]string
	By  string
}

// Kind implements Body.
func (*Rejoin) Kind() Kind { return KindRejoin }

// Touches reports whether the rejoin would change a step.
func (r *Rejoin) Touches(step *Step) bool { return touches(r, step) }

func (r *Rejoin) rewritten(object *event.Object) *event.Object {
	old, isString := object.ID.AsString()
	if id, listed := r.IDs[old]; isString && listed {
		return &event.Object{ID: value.String(id), Attrs: object.Attrs}
	}
	return nil
}

func (r *Rejoin) encode(e *encoder) {
	e.count(len(r.IDs))
	for _, old := range slices.Sorted(maps.Keys(r.IDs)) {
		e.text(old)
		e.text(r.IDs[old])
	}
	e.text(r.By)
}

func (r *Rejoin) decode(c *cursor) {
	r.IDs = make(map[string]string)
	for range c.count() {
		old := c.text()
		r.IDs[old] = c.text()
	}
	r.By = c.text()
}
