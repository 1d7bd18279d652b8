package event

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Block makes a policy refuse every event that fits one of its edges with an object at the node that its block
// response names.
type Block struct {
	Policy string
	Object value.Value
	// Cause is the source of the event that set it off, who is mostly the object itself.
	Cause value.Value
	// Until is the first moment at which it no longer holds, or Forever.
	Until Time
}

// Release makes a policy disregard a user's earlier steps, and lifts the blocks that are on the user or that the user
// has caused.
type Release struct {
	Policy string
	User   value.Value
	// Labels, if any, narrow it to the steps with an event whose two ends have them all. Values are compared as texts.
	Labels Attrs
}

// Covers reports whether a step is among those to disregard.
func (r *Release) Covers(step *Step) bool {
	return slices.ContainsFunc(step.Events, func(e Event) bool {
		return e.Src.ID == r.User && !slices.ContainsFunc(r.Labels, func(label Attr) bool { return !e.Src.Has(label) && !e.Dst.Has(label) })
	})
}

// Lifts reports whether a block of the release's policy ends.
func (r *Release) Lifts(b *Block) bool { return b.Object == r.User || b.Cause == r.User }

// Has reports whether the object has an attribute with the same text.
func (o *Object) Has(attr Attr) bool {
	v := o.Get(attr.Name)
	return !v.IsMissing() && v.Text() == attr.Value.Text()
}

// Excuses reports whether a policy neither judges nor remembers the step.
func (s *Step) Excuses(policy string) bool { return slices.Contains(s.Excused, policy) }
