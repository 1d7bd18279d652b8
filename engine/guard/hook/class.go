package hook

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/lascofs/lascofs/internal/goprogram/model"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// class says how to read the objects of one type. Each instance of a generic type has its own.
type class struct {
	typ  reflect.Type
	name string
	// known says that the type is one of the program's classes.
	known bool
	// attrs has the attribute class, which is all that most objects have.
	attrs  event.Attrs
	id     *field
	fields []field // those that a policy names
	locks  bool
	// hasStates says that a state policy is about the class.
	hasStates bool
	// parts are the objects with states that a value of the type holds, itself included.
	parts []part
}

type field struct {
	name    string
	typ     reflect.Type
	offset  uintptr
	watched bool
}

type part struct {
	class  *class
	offset uintptr
}

type locker interface{ LascoLocker() sync.Locker }

var classCache sync.Map // by reflect.Type

func classOf(t reflect.Type) *class {
	if c, ok := classCache.Load(t); ok {
		return c.(*class)
	}
	c, _ := classCache.LoadOrStore(t, newClass(t))
	return c.(*class)
}

func newClass(t reflect.Type) *class {
	name, _, _ := strings.Cut(t.Name(), "[")
	c := &class{typ: t, name: name, known: classes[name] != nil, attrs: event.Attrs{{Name: model.AttrClass, Value: value.String(name)}}}
	watched, hasStates := plan.Watches[name]
	if c.hasStates = hasStates; hasStates {
		c.parts = []part{{class: c}}
	}
	switch t.Kind() {
	case reflect.Struct:
		for _, f := range reflect.VisibleFields(t) {
			offset, direct := offsetOf(t, f.Index)
			found := field{name: f.Name, typ: f.Type, offset: offset, watched: slices.Contains(watched, f.Name)}
			if direct && f.Tag.Get("lasco") == "id" && (c.id == nil || len(f.Index) == 1) {
				c.id = &found
			}
			if direct && slices.Contains(plan.Reads[name], f.Name) {
				c.fields = append(c.fields, found)
			}
		}
		for f := range t.Fields() {
			c.addParts(classOf(f.Type), f.Offset)
		}
	case reflect.Array:
		for i, element := 0, classOf(t.Elem()); i < t.Len() && len(element.parts) > 0; i++ {
			c.addParts(element, uintptr(i)*t.Elem().Size())
		}
	}
	c.locks = (c.id != nil || len(c.fields) > 0) && reflect.PointerTo(t).Implements(reflect.TypeFor[locker]())
	return c
}

func (c *class) addParts(inner *class, offset uintptr) {
	for _, p := range inner.parts {
		c.parts = append(c.parts, part{p.class, offset + p.offset})
	}
}

// offsetOf reports false for a field that is promoted through a pointer.
func offsetOf(t reflect.Type, index []int) (offset uintptr, direct bool) {
	for _, i := range index {
		if t.Kind() != reflect.Struct {
			return 0, false
		}
		f := t.Field(i)
		t, offset = f.Type, offset+f.Offset
	}
	return offset, true
}

// read returns the field's value as it will be once some changes are stored.
func (f *field) read(object unsafe.Pointer, changes []Change) (value.Value, error) {
	at := unsafe.Add(object, f.offset)
	if change := changeAt(changes, at); change != nil {
		at = unsafe.Add(change.staged, uintptr(at)-uintptr(change.target))
	}
	// Reflection refuses to hand over some unexported fields, and is slow for the usual kinds.
	switch f.typ.Kind() {
	case reflect.String:
		return value.String(*(*string)(at)), nil
	case reflect.Int:
		return value.Int(int64(*(*int)(at))), nil
	}
	v, err := valueOf(reflect.NewAt(f.typ, at).Elem(), 0)
	if err != nil {
		return v, fmt.Errorf("field %s: %w", f.name, err)
	}
	return v, nil
}

// instance is an object of the running program.
type instance struct {
	*class
	at unsafe.Pointer // nil for a nil pointer
	// isCopy says that the address does not identify the object, and that nobody else can change it.
	isCopy bool
	// isNew says that nobody else has the object yet, and that its lock may be still to come.
	isNew bool
}

// instanceOf takes a pointer to an object.
func instanceOf(pointer any, isCopy bool) instance {
	v := reflect.ValueOf(pointer)
	return instance{class: classOf(v.Type().Elem()), at: v.UnsafePointer(), isCopy: isCopy}
}

// readLocked is read under the object's own lock, if it has one.
func (o instance) readLocked(into *event.Object) error {
	if o.locks && o.at != nil && !o.isCopy && !o.isNew {
		if lock := reflect.NewAt(o.typ, o.at).Interface().(locker).LascoLocker(); lock != nil {
			lock.Lock()
			defer lock.Unlock()
		}
	}
	return o.read(into, nil)
}

// read describes the object as it will be once some changes are stored.
func (o instance) read(into *event.Object, changes []Change) (err error) {
	if into.Attrs = o.attrs; o.at == nil {
		into.ID = value.String("nil " + o.name)
		return nil
	}
	if o.id == nil {
		into.ID = o.processID()
	} else if into.ID, err = o.id.read(o.at, changes); err != nil {
		return err
	} else if into.ID.IsMissing() {
		into.ID = value.String("")
	}
	if len(o.fields) > 0 {
		into.Attrs = append(make(event.Attrs, 0, 1+len(o.fields)), o.attrs...)
	}
	for i := range o.fields {
		v, err := o.fields[i].read(o.at, changes)
		if err != nil {
			return err
		}
		if !v.IsMissing() {
			into.Attrs = append(into.Attrs, event.Attr{Name: o.fields[i].name, Value: v})
		}
	}
	return nil
}
