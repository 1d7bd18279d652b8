// Package model describes a Go program as policies see it, and works out what a set of policies needs of it.
// The build uses it to choose what to wrap, and the running program to check that its policies need nothing else.
package model

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// The names that every program has.
const (
	AttrClass   = "class"
	ParamMethod = "method"
	MethodNew   = "new"
	// ProgramClass is the class, and the id, of the source of an event that has no principal.
	ProgramClass = "program"
)

// Program is what was found in the packages that can be wrapped.
type Program struct {
	// Classes are by name. Types of one name in several packages are one class.
	Classes map[string]*Class
	Sites   []*Site
	// Principals are the classes that are given to guard.As. Nil means that any may be.
	Principals []string `json:"-"`
	// Unreachable holds the types of the imported packages that cannot be wrapped.
	Unreachable []ForeignType `json:"-"`
}

// Class is a named type.
type Class struct {
	Pos   string
	Attrs []Field `json:",omitempty"`
	// ID is the field that is tagged as the id, if there is one.
	ID   *Field `json:",omitempty"`
	Lock bool   `json:",omitempty"` // it has the method LascoLocker
	// Promoted has the class that declares each method that this one gets by embedding.
	Promoted map[string]string `json:",omitempty"`
}

// Field is an attribute or a parameter.
type Field struct {
	Name string
	Kind value.Kind
	// Owner is the struct that declares an attribute, which may be embedded in the class.
	Owner string `json:",omitempty"`
	// Shared says that the value can change with no assignment to the field, as a map can.
	Shared bool `json:",omitempty"`
}

// ForeignType is a type whose source cannot be replaced.
type ForeignType struct {
	Name, Package string
	Standard      bool
	Methods       []string
}

// SiteKind says what happens at a site.
type SiteKind uint8

// The kinds of site.
const (
	Call       SiteKind = iota // the declaration of a method
	Creation                   // a literal, new, or a variable
	Update                     // an assignment
	Leak                       // objects go where updates cannot be seen
	LockedCall                 // a method may be called with its receiver's LascoLocker held
)

// Site is a place in the source that policies may concern.
type Site struct {
	Kind SiteKind
	Pos  string
	// Class and Method are those of the event of a Call or a Creation.
	Class   string  `json:",omitempty"`
	Method  string  `json:",omitempty"`
	Params  []Field `json:",omitempty"`
	Context bool    `json:",omitempty"`
	// Tentative says that the call does not count if it returns an error.
	Tentative bool `json:",omitempty"`
	// Copy says that the object is a copy, so that its address does not identify it.
	Copy bool `json:",omitempty"`
	// Targets are what the site gives new values.
	Targets []Target `json:",omitempty"`
	// Obstacle says why the site cannot be wrapped, or what a Leak is.
	Obstacle string `json:",omitempty"`
	Wrapped  bool   `json:",omitempty"`
}

// Target is a field of a class, or all of them if Field is empty.
type Target struct {
	Class string
	Field string `json:",omitempty"`
}

func (t Target) String() string {
	if t.Field == "" {
		return t.Class
	}
	return t.Class + "." + t.Field
}

// IsEvent reports whether the site is a call or a creation.
func (s *Site) IsEvent() bool { return s.Kind == Call || s.Kind == Creation }

// String names the site for people.
func (s *Site) String() string {
	switch s.Kind {
	case Call:
		return s.Class + "." + s.Method
	case Creation:
		return "new " + s.Class
	default:
		return "assignment to " + s.Targets[0].String()
	}
}

// Find returns the field with that name, or nil.
func Find(fields []Field, name string) *Field {
	if i := slices.IndexFunc(fields, func(f Field) bool { return f.Name == name }); i >= 0 {
		return &fields[i]
	}
	return nil
}

func (p *Program) classNames() []string { return slices.Sorted(maps.Keys(p.Classes)) }

// Schema returns the program's schema, in which only a method with a context can be called by a principal.
func (p *Program) Schema() *compile.Schema {
	principals := p.Principals
	if principals == nil {
		principals = p.classNames()
	}
	return p.schema([]string{ProgramClass}, append([]string{ProgramClass}, principals...))
}

// CompileOptions checks policies against a schema in which any class calls any method. Plan can then say which method
// lacks a context, where the compiler could only say that no event fits.
func (p *Program) CompileOptions() compile.Options {
	all := append([]string{ProgramClass}, p.classNames()...)
	return compile.Options{Schema: p.schema(all, all), NeedInForce: true}
}

func (p *Program) schema(plainCallers, contextCallers []string) *compile.Schema {
	s := &compile.Schema{
		System: "this program", ClassAttr: AttrClass, Params: []compile.Field{{Name: event.ParamTime, Kind: value.KindTime}},
	}
	if p.Classes[ProgramClass] == nil {
		s.Classes = append(s.Classes, schemaClass(ProgramClass, &Class{}))
	}
	for _, name := range p.classNames() {
		s.Classes = append(s.Classes, schemaClass(name, p.Classes[name]))
	}
	indexes := map[Target]int{}
	for _, site := range p.Sites {
		if !site.IsEvent() {
			continue
		}
		key := Target{site.Class, site.Method}
		if _, known := indexes[key]; !known {
			indexes[key] = len(s.Methods)
			s.Methods = append(s.Methods, compile.Method{Name: site.Method, Receiver: site.Class, Callers: plainCallers})
		}
		method := &s.Methods[indexes[key]]
		if method.Params = appendFields(method.Params, site.Params); site.Context {
			method.Callers = contextCallers
		}
	}
	return s
}

func schemaClass(name string, c *Class) compile.Class {
	id := compile.Field{Name: event.AttrID}
	if c.ID != nil {
		id.Kind = c.ID.Kind
	}
	attrs := []compile.Field{id, {Name: AttrClass, Kind: value.KindString, OneOf: []string{name}}}
	return compile.Class{Name: name, Attrs: appendFields(attrs, c.Attrs)}
}

func appendFields(list []compile.Field, fields []Field) []compile.Field {
	for _, f := range fields {
		if i := slices.IndexFunc(list, func(known compile.Field) bool { return known.Name == f.Name }); i < 0 {
			list = append(list, compile.Field{Name: f.Name, Kind: f.Kind})
		} else if list[i].Kind != f.Kind {
			list[i].Kind = value.KindMissing
		}
	}
	return list
}
