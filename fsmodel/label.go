package fsmodel

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/system"
	"github.com/lascofs/lascofs/internal/engine/value"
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
func (m *Model) Label(object *system.Object) *system.Object {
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
	return &system.Object{ID: object.ID, Attrs: attrs}
}

// Backfill returns a recorded step with the labels whose names were not among the LabelNames of its time. The other
// labels stay as they were recorded, present or not.
func (m *Model) Backfill(step *system.Step, known []string) *system.Step {
	filled := map[*system.Object]*system.Object{}
	fill := func(object *system.Object) *system.Object {
		if filled[object] == nil {
			filled[object] = m.withNewLabels(object, known)
		}
		return filled[object]
	}
	result := *step
	result.Events, result.States = slices.Clone(step.Events), slices.Clone(step.States)
	moves := map[*system.Move]*system.Move{nil: nil}
	for i := range result.Events {
		event := &result.Events[i]
		if move := event.ImpliedBy; move != nil && moves[move] == nil {
			moves[move] = &system.Move{Before: fill(move.Before), After: fill(move.After)}
		}
		event.Src, event.Dst, event.ImpliedBy = fill(event.Src), fill(event.Dst), moves[event.ImpliedBy]
	}
	for i := range result.States {
		result.States[i].Object = fill(result.States[i].Object)
	}
	return &result
}

func (m *Model) withNewLabels(object *system.Object, known []string) *system.Object {
	labelled := m.Label(object)
	if labelled == object {
		return object
	}
	own, kind := len(object.Attrs), object.Get("type").Text()
	added := slices.DeleteFunc(labelled.Attrs[own:], func(label system.Attr) bool {
		_, existed := slices.BinarySearch(known, kind+"."+label.Name)
		return existed
	})
	labelled.Attrs = labelled.Attrs[:own+len(added)]
	return labelled
}
