package hook

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"unsafe"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// Frame turns a denial in the middle of a function into that function's error. A nil Frame lets it be a panic.
type Frame struct {
	Err    *error
	denial error
}

// Catch must be deferred. It leaves other panics alone.
func (f *Frame) Catch() {
	if f.denial == nil {
		return
	}
	if later := recover(); later != nil && later != f.denial { //nolint:errorlint // any other value is a new panic
		panic(later)
	}
	if !errors.Is(*f.Err, f.denial) {
		*f.Err = f.denial
	}
}

// raise sets the error first, so that the function's own deferred calls see that it has failed.
func (f *Frame) raise(err error) {
	if err == nil {
		return
	}
	if f != nil {
		*f.Err, f.denial = err, err
	}
	panic(err)
}

// Change is a value that is about to be stored in an object.
type Change struct {
	root           instance
	target, staged unsafe.Pointer
	size           uintptr
}

// Zero returns a variable in which to stage a new value for the target.
func Zero[T any](*T) (zero T) { return zero }

// Stage describes a change of the target, which is the root or lies in it.
func Stage[R, T any](root *R, target *T, staged T) Change {
	c := classOf(reflect.TypeFor[R]())
	return Change{instance{class: c, at: unsafe.Pointer(root)}, unsafe.Pointer(target), unsafe.Pointer(&staged), unsafe.Sizeof(staged)}
}

// changeAt returns the last change that covers an address, or nil.
func changeAt(changes []Change, at unsafe.Pointer) *Change {
	for i := len(changes) - 1; i >= 0; i-- {
		if uintptr(at)-uintptr(changes[i].target) < changes[i].size {
			return &changes[i]
		}
	}
	return nil
}

// Update judges the changes of one assignment. It takes no lock, since whoever assigns must hold it already.
func Update(f *Frame, index int, changes ...Change) {
	s, step := sites[index], new(event.Step)
	var seen []instance
	for _, change := range changes {
		for _, p := range change.root.parts {
			if change.root.at == nil { // the assignment will panic
				return
			}
			object := instance{class: p.class, at: unsafe.Add(change.root.at, p.offset)}
			if slices.Contains(seen, object) || !object.changedBy(changes) {
				continue
			}
			seen = append(seen, object)
			// With the old state as a baseline, only what this assignment changes is new.
			if before := new(event.Object); object.read(before, nil) == nil {
				step.States = append(step.States, event.State{Object: before, Baseline: true})
			}
			f.raise(s.addState(step, object, changes))
		}
	}
	f.decide(s, step)
}

func (o instance) changedBy(changes []Change) bool {
	changed := func(f field) bool { return f.watched && changeAt(changes, unsafe.Add(o.at, f.offset)) != nil }
	return o.id != nil && changed(*o.id) || slices.ContainsFunc(o.fields, changed)
}

func (s *site) addState(step *event.Step, object instance, changes []Change) error {
	state := new(event.Object)
	if err := object.read(state, changes); err != nil {
		return s.refuse("%w", err)
	}
	step.States = append(step.States, event.State{Object: state})
	return nil
}

func (f *Frame) decide(s *site, step *event.Step) {
	if len(step.States)+len(step.Events) > 0 {
		_, err := s.decide(step)
		f.raise(err)
	}
}

// New judges a new object, and returns it.
func New[T any](f *Frame, index int, ctx context.Context, object *T) *T {
	if On(index) {
		f.arrive(sites[index], ctx, object)
	}
	return object
}

// Value is New for an object that is no variable: a literal, or what is about to go into a map.
func Value[T any](f *Frame, index int, ctx context.Context, object T) T {
	if On(index) {
		f.arrive(sites[index], ctx, Copy(object))
	}
	return object
}

func (f *Frame) arrive(s *site, ctx context.Context, pointer any) {
	object, step := instanceOf(pointer, s.Copy), new(event.Step)
	if s.IsEvent() {
		object.isNew = true
		var err error
		step, err = s.eventStep(ctx, object, nil)
		f.raise(err)
	}
	for _, p := range object.parts {
		// The parts of a literal that are not zero have been judged where they were made.
		if len(s.Targets) > 0 && (p.class == object.class || !s.IsEvent()) {
			f.raise(s.addState(step, instance{class: p.class, at: unsafe.Add(object.at, p.offset), isCopy: s.Copy}, nil))
		}
	}
	f.decide(s, step)
}
