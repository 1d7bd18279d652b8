package compile

import "github.com/lascofs/lascofs/internal/engine/value"

// Schema describes a system whose objects and events are known in advance, so that a name that is in neither the
// schema nor a labelling rule can be refused as a typo.
type Schema struct {
	// UserAttrs are the built-in attributes of the source of every event, and FileAttrs those of its destination.
	// Both list id and type.
	UserAttrs, FileAttrs []Field
	// Params are the parameters of events, method and time among them.
	Params []Field
}

// Field is a built-in attribute or parameter.
type Field struct {
	Name string
	// Kind is value.KindMissing if it varies.
	Kind value.Kind
	// OneOf, if not empty, lists every string that the field can hold.
	OneOf []string
}
