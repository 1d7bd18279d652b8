package wrap

import (
	"go/types"
	"reflect"
	"slices"

	"github.com/lascofs/lascofs/internal/goprogram/model"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const lockerMethod = "LascoLocker"

func isNamed(t types.Type, path, name string) bool {
	named, ok := types.Unalias(t).(*types.Named)
	return ok && named.Obj().Name() == name && named.Obj().Pkg() != nil && named.Obj().Pkg().Path() == path
}

func pointee(t types.Type) (elem types.Type, isPointer bool) {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		return pointer.Elem(), true
	}
	return t, false
}

func structOf(t types.Type) *types.Struct {
	s, _ := t.Underlying().(*types.Struct)
	return s
}

func nameOf(t types.Type) string {
	if named, ok := types.Unalias(t).(*types.Named); ok {
		return named.Obj().Name()
	}
	return ""
}

// classOf returns nil for a type that is no class: one that cannot be wrapped, or that has neither fields nor methods.
func (p *Program) classOf(t types.Type) (name string, class *model.Class) {
	named, ok := types.Unalias(t).(*types.Named)
	if !ok || named.Obj().Pkg() == nil || !p.local[named.Obj().Pkg().Path()] || structOf(t) == nil && named.NumMethods() == 0 {
		return "", nil
	}
	object := named.Origin().Obj()
	if p.classCache[object] == nil {
		class := &model.Class{Pos: p.position(object.Pos())}
		p.classCache[object] = class
		addFields(class, object.Type(), object.Type(), nil)
		addMethods(class, object.Type())
	}
	return object.Name(), p.classCache[object]
}

// addFields adds those of a struct that lies at a path in the class, and of the structs that it embeds by value.
func addFields(class *model.Class, outer, t types.Type, path []int) {
	s := structOf(t)
	for i := 0; s != nil && i < s.NumFields(); i++ {
		f, at := s.Field(i), append(slices.Clone(path), i)
		if f.Embedded() {
			addFields(class, outer, f.Type(), at)
		}
		kind, shared, ok := kindOf(f.Type(), 0)
		if _, visible, _ := types.LookupFieldOrMethod(outer, true, f.Pkg(), f.Name()); !ok || !slices.Equal(visible, at) {
			continue
		}
		field := model.Field{Name: f.Name(), Kind: kind, Owner: nameOf(t), Shared: shared}
		if tagOf(s, i) == "id" && (class.ID == nil || path == nil) {
			class.ID = &field
		}
		// An embedded type of another package keeps its unexported fields to itself.
		hidden := !f.Exported() && f.Pkg() != outer.(*types.Named).Obj().Pkg()
		if !hidden && f.Name() != event.AttrID && f.Name() != model.AttrClass {
			class.Attrs = append(class.Attrs, field)
		}
	}
}

func tagOf(s *types.Struct, i int) string { return reflect.StructTag(s.Tag(i)).Get("lasco") }

func addMethods(class *model.Class, t types.Type) {
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		name := method.Obj().Name()
		if name == lockerMethod {
			class.Lock = true
			continue
		}
		receiver, _ := pointee(method.Obj().(*types.Func).Signature().Recv().Type())
		if len(method.Index()) > 1 && (method.Obj().Exported() || method.Obj().Pkg() == t.(*types.Named).Obj().Pkg()) {
			if class.Promoted == nil {
				class.Promoted = map[string]string{}
			}
			class.Promoted[name] = nameOf(receiver)
		}
	}
}

// kindOf says what policies see of a Go type, and whether that can change through another reference.
func kindOf(t types.Type, depth int) (kind value.Kind, shared, ok bool) {
	const maxDepth = 4 // a type may hold itself
	switch {
	case depth > maxDepth:
		return 0, false, false
	case isNamed(t, "time", "Time"):
		return value.KindTime, false, true
	case isNamed(t, "time", "Duration"):
		return value.KindDuration, false, true
	}
	switch u := t.Underlying().(type) {
	case *types.Basic:
		kind, ok = basicKind(u)
		return kind, false, ok
	case *types.Pointer:
		kind, _, ok = kindOf(u.Elem(), depth+1)
		return kind, true, ok
	case *types.Slice:
		kind, _, ok = listKind(u.Elem(), depth)
		return kind, true, ok
	case *types.Array:
		return listKind(u.Elem(), depth)
	case *types.Map:
		key, _, _ := kindOf(u.Key(), depth+1)
		_, _, ok = kindOf(u.Elem(), depth+1)
		return value.KindMap, true, ok && key == value.KindString
	case *types.Interface:
		_, isParam := types.Unalias(t).(*types.TypeParam)
		return value.KindMissing, false, isParam || u.Empty()
	}
	return 0, false, false
}

func basicKind(t *types.Basic) (value.Kind, bool) {
	switch info := t.Info(); {
	case info&types.IsBoolean != 0:
		return value.KindBool, true
	case info&types.IsString != 0:
		return value.KindString, true
	default:
		return value.KindNumber, info&(types.IsInteger|types.IsFloat) != 0
	}
}

func listKind(elem types.Type, depth int) (kind value.Kind, shared, ok bool) {
	if basic, ok := elem.Underlying().(*types.Basic); ok && basic.Kind() == types.Byte {
		return value.KindString, false, true
	}
	_, shared, ok = kindOf(elem, depth+1)
	return value.KindSet, shared, ok
}

// paramKind is kindOf, but that an object with an id stands for its id.
func (p *Program) paramKind(t types.Type) (value.Kind, bool) {
	elem, _ := pointee(t)
	if _, class := p.classOf(elem); class != nil && class.ID != nil {
		return class.ID.Kind, true
	}
	kind, _, ok := kindOf(t, 0)
	return kind, ok
}

// declare adds a type to the program's classes.
func (p *Program) declare(object *types.TypeName) {
	name, class := p.classOf(object.Type())
	if class == nil || object.IsAlias() {
		return
	}
	p.checkTags(structOf(object.Type()))
	known := p.Classes[name]
	if known == nil {
		p.Classes[name] = new(*class)
		return
	}
	known.Attrs = slices.Concat(known.Attrs, class.Attrs)
	if class.ID == nil {
		known.ID = nil
	}
}

func (p *Program) checkTags(s *types.Struct) {
	ids := 0
	for i := 0; s != nil && i < s.NumFields(); i++ {
		f, tag := s.Field(i), tagOf(s, i)
		if tag == "" {
			continue
		}
		_, _, convertible := kindOf(f.Type(), 0)
		switch ids++; {
		case tag != "id":
			p.errorf(f.Pos(), "unknown tag lasco:%q; the only one is lasco:\"id\"", tag)
		case ids > 1:
			p.errorf(f.Pos(), "a second field is tagged as the id")
		case !convertible:
			p.errorf(f.Pos(), "an id must be a string, a number or bytes, and %s is none of those", f.Name())
		}
	}
}

// held returns the objects that a value of the type holds by value, itself included.
func (p *Program) held(t types.Type) (targets []model.Target) {
	if name, class := p.classOf(t); class != nil && (len(class.Attrs) > 0 || class.ID != nil) {
		targets = append(targets, model.Target{Class: name})
	}
	switch u := t.Underlying().(type) {
	case *types.Struct:
		for f := range u.Fields() {
			targets = union(targets, p.held(f.Type()))
		}
	case *types.Array:
		targets = p.held(u.Elem())
	}
	return targets
}

// referenced returns the objects that whoever gets a copy of a value of the type can change.
func (p *Program) referenced(t types.Type, seen map[types.Type]bool) (targets []model.Target) {
	const maxTypes = 1000 // instances of generic types need not repeat
	if seen[t] || len(seen) > maxTypes {
		return nil
	}
	seen[t] = true
	switch u := t.Underlying().(type) {
	case *types.Struct:
		for f := range u.Fields() {
			if f.Exported() || f.Embedded() { // reflection sets no other
				targets = union(targets, p.referenced(f.Type(), seen))
			}
		}
	case *types.Array:
		return p.referenced(u.Elem(), seen)
	case *types.Pointer, *types.Slice, *types.Map:
		elem := u.(interface{ Elem() types.Type }).Elem()
		return union(p.held(elem), p.referenced(elem, seen))
	}
	return targets
}

func union(targets, more []model.Target) []model.Target {
	for _, t := range more {
		if !slices.Contains(targets, t) {
			targets = append(targets, t)
		}
	}
	return targets
}
