package compile

import "github.com/lascofs/lascofs/internal/lang/value"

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

// class is what a bare name can belong to. A node whose edges do not tell is both a user and a file.
type class uint8

const (
	userClass class = 1 << iota
	fileClass
	eventClass
)

func (c class) String() string {
	return map[class]string{userClass: "user", fileClass: "file", eventClass: "event", userClass | fileClass: "user or a file"}[c]
}

func (s *Schema) fields(of class) []Field {
	return map[class][]Field{userClass: s.UserAttrs, fileClass: s.FileAttrs, eventClass: s.Params}[of]
}

func (s *Schema) builtIn(name string) bool {
	return findField(s.UserAttrs, name) != nil || findField(s.FileAttrs, name) != nil || findField(s.Params, name) != nil
}

func findField(fields []Field, name string) *Field {
	for i := range fields {
		if fields[i].Name == name {
			return &fields[i]
		}
	}
	return nil
}
