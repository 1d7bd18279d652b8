package hook

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/internal/goprogram/bridge"
	"github.com/lascofs/lascofs/internal/goprogram/model"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

type principalKey struct{}

// WithPrincipal is guard.As.
func WithPrincipal(ctx context.Context, principal any) context.Context {
	return context.WithValue(ctx, principalKey{}, principal)
}

var program = &event.Object{
	ID: value.String(model.ProgramClass), Attrs: event.Attrs{{Name: model.AttrClass, Value: value.String(model.ProgramClass)}},
}

// Call is a call that is under way.
type Call struct{ pending *ledger.Decision }

// Enter judges a call. The receiver is a pointer, and the arguments are the site's parameters.
func Enter(index int, ctx context.Context, receiver any, args ...any) (Call, error) {
	s := sites[index]
	object := instanceOf(receiver, s.Copy)
	step, err := s.eventStep(ctx, object, args)
	if err != nil {
		return Call{}, err
	}
	if object.hasStates && object.at != nil {
		step.States = []event.State{{Object: step.Events[0].Dst, Baseline: true}}
	}
	return s.decide(step)
}

// Finish takes the call back if its error is set. So a call that panics counts.
func (c Call) Finish(err *error) {
	if c.pending != nil {
		decider.Finish(c.pending, *err == nil)
	}
}

// Copy returns a pointer to a copy of a value.
func Copy[T any](v T) *T { return &v }

// oneEvent holds a step in one allocation.
type oneEvent struct {
	step     event.Step
	events   [1]event.Event
	src, dst event.Object
}

func (s *site) eventStep(ctx context.Context, receiver instance, args []any) (*event.Step, error) {
	b := new(oneEvent)
	b.step.Events = b.events[:]
	e := &b.events[0]
	e.Src, e.Dst, e.Params = program, &b.dst, s.params
	principal := principalIn(ctx)
	if err := s.checkPrincipal(principal); err != nil {
		return nil, err
	}
	if principal.at != nil {
		e.Src = &b.src
		if err := principal.readLocked(e.Src); err != nil {
			return nil, s.refuse("the principal's %w", err)
		}
	}
	if err := receiver.readLocked(e.Dst); err != nil {
		return nil, s.refuse("%w", err)
	}
	if len(s.args) > 0 {
		e.Params = slices.Clone(s.params)
	}
	for i, arg := range s.args {
		var err error
		if e.Params[1+i].Value, err = valueOf(reflect.ValueOf(args[arg]), 0); err != nil {
			return nil, s.refuse("argument %s: %w", e.Params[1+i].Name, err)
		}
	}
	return &b.step, nil
}

func principalIn(ctx context.Context) instance {
	if ctx == nil {
		return instance{}
	}
	found := ctx.Value(principalKey{})
	switch v := reflect.ValueOf(found); v.Kind() {
	case reflect.Invalid:
		return instance{}
	case reflect.Pointer:
		return instanceOf(found, false)
	default:
		return instanceOf(addressable(v).Addr().Interface(), true)
	}
}

func (s *site) checkPrincipal(p instance) error {
	switch {
	case s.Principal != "" && p.at == nil:
		return s.refuse("policy %s needs a principal, and the context has none: use guard.As", s.Principal)
	case s.Principal != "" && !p.known:
		return s.refuse("policy %s needs a principal, and %v is not one of the program's classes", s.Principal, p.typ)
	case p.isCopy && p.id == nil && p.typ.Kind() == reflect.Struct && p.typ.Size() > 0:
		return s.refuse("the principal is a copy of a %s, which has no id: give guard.As a pointer", p.name)
	}
	return nil
}

// refuse denies what no policy can judge.
func (s *site) refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s: %w", engine.ErrDenied, s.Site, fmt.Errorf(format, args...))
}

// decide ignores the call's context, since a method that is called with one that has ended may have work to do.
func (s *site) decide(step *event.Step) (Call, error) {
	d, err := decider.Decide(context.Background(), ledger.Request{Step: step, Tentative: s.Tentative, Nestable: true})
	if err != nil {
		return Call{}, fmt.Errorf("guard: %s cannot be judged: %w", s.Site, err)
	}
	respond(d.Violations)
	switch {
	case d.Outcome != ledger.Allowed:
		return Call{}, bridge.Denied(d.Violations)
	case d.NeedsFinish():
		return Call{Copy(d)}, nil
	}
	return Call{}, nil
}
