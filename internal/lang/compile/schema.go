package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Schema describes a system whose objects and events are known in advance, so that a name that is in neither the
// schema nor a labelling rule can be refused as a typo.
type Schema struct {
	// System names the system in messages, as in "a mount".
	System string
	// Classes are the kinds of object. A files rule labels the class FileClass, and a users rule the class UserClass.
	Classes []Class
	// ClassAttr, if not empty, is the attribute whose OneOf tells classes apart. A node that tests it may name only the
	// attributes of the classes that pass the test.
	ClassAttr string
	// Methods are the kinds of event. Methods of different receivers may share a name.
	Methods []Method
	// Params are the parameters that all events have, time among them. The parameter method is implied.
	Params []Field
}

// The classes that rules give labels to.
const (
	UserClass = "user"
	FileClass = "file"
)

// Class is a kind of object.
type Class struct {
	Name  string
	Attrs []Field // id among them
}

// Method is a kind of event, which goes from an object of one of the Callers to an object of the class Receiver.
type Method struct {
	Name     string
	Callers  []string
	Receiver string
	Params   []Field // besides Schema.Params
}

// Field is a built-in attribute or parameter.
type Field struct {
	Name string
	// Kind is value.KindMissing if it varies.
	Kind value.Kind
	// Optional says that a step may lack the field, even if a policy names it.
	Optional bool
	// OneOf, if not empty, lists every string that the field can hold.
	OneOf  []string
	Format Format
	// Unstable, if not empty, says how one actor's events come to have different values, and what to join on instead.
	Unstable string
	// Forgeable, if not empty, says how an actor can choose the value, and what to test instead.
	Forgeable string
	// Hideable lets a label take the name. It is for a field that policies may be older than.
	Hideable bool
}

// Format says how the values of a field are written, so that a constant that no value can equal gets a warning.
type Format uint8

// The formats.
const (
	FreeForm Format = iota
	Path            // from the root of the mount
	FileName        // one segment of a path
	FileExt         // in lower case, without the dot
	Program         // an absolute path on the host
	UserID          // "uid:1001"
	UserName
	GroupName // also for a set of them
	XattrName
	FileMode
	FileSize
	date
	hour
)

const paramMethod = "method"

// Class returns the class with that name, or nil.
func (s *Schema) Class(name string) *Class {
	if i := slices.IndexFunc(s.Classes, func(c Class) bool { return c.Name == name }); i >= 0 {
		return &s.Classes[i]
	}
	return nil
}

// builtIn reports whether any class or method has a field with that name, and it is not Hideable.
func (s *Schema) builtIn(name string) bool {
	return name == paramMethod || findField(s.Params, name) != nil ||
		slices.ContainsFunc(s.Classes, func(c Class) bool { return c.reserves(name) }) ||
		slices.ContainsFunc(s.Methods, func(m Method) bool { return findField(m.Params, name) != nil })
}

func (c *Class) reserves(name string) bool {
	f := findField(c.Attrs, name)
	return f != nil && !f.Hideable
}

func findField(fields []Field, name string) *Field {
	for i := range fields {
		if fields[i].Name == name {
			return &fields[i]
		}
	}
	return nil
}
