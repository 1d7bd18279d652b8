package schema

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const paramMethod = "method"

// Validator checks that steps fit a schema, so that no policy misses one because of a wrong name or type. It is safe
// for concurrent use.
type Validator struct {
	classAttr string
	classes   []*fieldSet
	methods   map[string][]signature
	globals   []string
}

type signature struct {
	callers  []*fieldSet
	receiver *fieldSet
	params   *fieldSet
}

// fieldSet is the attributes of a class, or the parameters of a method.
type fieldSet struct {
	owner  string // for messages
	fields map[string]*compile.Field
	// required has the fields that are not optional, and that some policy names.
	required []string
}

// NewValidator returns the validator for the steps of a set of policies.
func NewValidator(s *compile.Schema, set *policy.Set) *Validator {
	v := &Validator{classAttr: s.ClassAttr, methods: make(map[string][]signature)}
	named := make(map[string]bool)
	for _, global := range set.Globals {
		v.globals = append(v.globals, global.Name)
	}
	for _, p := range set.InForce() {
		for _, graph := range p.Formula.Graphs() {
			v.globals = append(v.globals, graph.Globals()...)
			for condition := range graph.Conditions() {
				for _, name := range condition.Expr.Names(expr.Attr) {
					named[name] = true
				}
			}
		}
	}
	classes := make(map[string]*fieldSet)
	for _, c := range s.Classes {
		classes[c.Name] = newFieldSet("class "+c.Name, c.Attrs, named, event.AttrID)
		v.classes = append(v.classes, classes[c.Name])
	}
	for _, m := range s.Methods {
		params := slices.Concat(s.Params, m.Params, []compile.Field{{Name: paramMethod, Kind: value.KindString}})
		sig := signature{receiver: classes[m.Receiver], params: newFieldSet("method "+m.Name, params, named, event.ParamTime)}
		for _, caller := range m.Callers {
			sig.callers = append(sig.callers, classes[caller])
		}
		v.methods[m.Name] = append(v.methods[m.Name], sig)
	}
	return v
}

func newFieldSet(owner string, fields []compile.Field, named map[string]bool, builtIn string) *fieldSet {
	set := &fieldSet{owner: owner, fields: make(map[string]*compile.Field)}
	for i, f := range fields {
		if set.fields[f.Name] = &fields[i]; named[f.Name] && !f.Optional && f.Name != builtIn {
			set.required = append(set.required, f.Name)
		}
	}
	return set
}

// Event returns nil if some method of the event's name fits its ends and its parameters.
func (v *Validator) Event(src, dst, params event.Attrs) error {
	name, isString := params.Get(paramMethod).AsString()
	signatures := v.methods[name]
	switch {
	case !isString:
		return errors.New(`the event needs the parameter "method", a string`)
	case len(signatures) == 0:
		return unknown("method", name, slices.Sorted(maps.Keys(v.methods)))
	}
	var first error
	for _, sig := range signatures {
		if len(signatures) > 1 && !v.mayBe(dst, sig.receiver) {
			continue
		}
		err := sig.params.check(params)
		if err == nil {
			err = sig.receiver.check(dst)
		}
		if err == nil {
			if err = v.checkAny(src, sig.callers); err == nil {
				return nil
			}
			err = fmt.Errorf("the caller of %s: %w", name, err)
		}
		first = cmp.Or(first, err)
	}
	return cmp.Or(first, fmt.Errorf("%s %v has no method %s", v.classAttr, dst.Get(v.classAttr), name))
}

// State returns nil if an object's attributes fit some class.
func (v *Validator) State(attrs event.Attrs) error { return v.checkAny(attrs, v.classes) }

// Global returns nil if the policies declare or read the global.
func (v *Validator) Global(name string) error {
	if slices.Contains(v.globals, name) {
		return nil
	}
	return unknown("global", name, v.globals)
}

// mayBe is false if an object's class attribute rules out the class.
func (v *Validator) mayBe(attrs event.Attrs, class *fieldSet) bool {
	given, f := attrs.Get(v.classAttr), class.fields[v.classAttr]
	return f == nil || given.IsMissing() || len(f.OneOf) == 0 || slices.Contains(f.OneOf, given.Text())
}

func (v *Validator) checkAny(attrs event.Attrs, classes []*fieldSet) (first error) {
	for _, class := range classes {
		if !v.mayBe(attrs, class) {
			continue
		}
		err := class.check(attrs)
		if err == nil {
			return nil
		}
		first = cmp.Or(first, err)
	}
	if first == nil {
		return fmt.Errorf("the schema does not allow %s %v here", v.classAttr, attrs.Get(v.classAttr))
	}
	return first
}

func (s *fieldSet) check(attrs event.Attrs) error {
	for _, attr := range attrs {
		switch f := s.fields[attr.Name]; {
		case f == nil:
			return fmt.Errorf("%s: %w", s.owner, unknown("field", attr.Name, slices.Sorted(maps.Keys(s.fields))))
		case attr.Value.IsMissing(): // as Float gives for an infinity
			return fmt.Errorf("%s: %q has no value; is it a number that is not finite, or a time out of range?", s.owner, attr.Name)
		case f.Kind != value.KindMissing && attr.Value.Kind() != f.Kind:
			return fmt.Errorf("%s: %q must be a %v, and is the %v %v", s.owner, attr.Name, f.Kind, attr.Value.Kind(), attr.Value)
		case len(f.OneOf) > 0 && !slices.Contains(f.OneOf, attr.Value.Text()):
			return fmt.Errorf("%s: %q must be one of %q, and is %v", s.owner, attr.Name, f.OneOf, attr.Value)
		}
	}
	for _, name := range s.required {
		if attrs.Get(name).IsMissing() {
			return fmt.Errorf("%s: %q is missing, and a policy reads it", s.owner, name)
		}
	}
	return nil
}
