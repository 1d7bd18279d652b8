package fsmodel

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// LabelNames returns the names of all labels, sorted, each after the type of its objects: "file.company".
func (m *Model) LabelNames() []string {
	var names []string
	for _, name := range m.files.Names {
		names = append(names, "file."+name)
	}
	for _, name := range m.users.Names {
		names = append(names, "user."+name)
	}
	return names
}

// Label returns an object of type "file" or "user" with the labels that the rules give it, but for those in extended
// attributes. Its own attributes win. If there is nothing to add, the result is the object itself.
func (m *Model) Label(object *event.Object) *event.Object {
	object = m.withoutHiddenAge(object)
	attrs := slices.Clip(object.Attrs)
	switch object.Get("type") {
	case value.String("file"):
		if path, ok := object.Get("path").AsString(); ok {
			attrs = m.files.Append(attrs, path, nil)
		}
	case value.String("user"):
		attrs = m.users.Append(attrs, object)
	}
	if len(attrs) == len(object.Attrs) {
		return object
	}
	return &event.Object{ID: object.ID, Attrs: attrs}
}

// Backfill returns a recorded step with the labels whose names were not among the LabelNames of its time. The other
// labels stay as they were recorded, present or not.
func (m *Model) Backfill(step *event.Step, known []string) *event.Step {
	filled := map[*event.Object]*event.Object{}
	fill := func(object *event.Object) *event.Object {
		if filled[object] == nil {
			filled[object] = m.withNewLabels(m.withoutHiddenAge(object), known)
		}
		return filled[object]
	}
	result := *step
	result.Events, result.States = slices.Clone(step.Events), slices.Clone(step.States)
	moves := map[*event.Move]*event.Move{nil: nil}
	for i := range result.Events {
		e := &result.Events[i]
		if move := e.ImpliedBy; move != nil && moves[move] == nil {
			moves[move] = &event.Move{Before: fill(move.Before), After: fill(move.After)}
		}
		e.Src, e.Dst, e.ImpliedBy = fill(e.Src), fill(e.Dst), moves[e.ImpliedBy]
	}
	for i := range result.States {
		result.States[i].Object = fill(result.States[i].Object)
	}
	return &result
}

func (m *Model) withNewLabels(object *event.Object, known []string) *event.Object {
	labelled := m.Label(object)
	if labelled == object {
		return object
	}
	own, kind := len(object.Attrs), object.Get("type").Text()
	added := slices.DeleteFunc(labelled.Attrs[own:], func(label event.Attr) bool {
		_, existed := slices.BinarySearch(known, kind+"."+label.Name)
		return existed
	})
	labelled.Attrs = labelled.Attrs[:own+len(added)]
	return labelled
}
