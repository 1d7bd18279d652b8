package audit

import (
	"errors"
	"io"
	"slices"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
)

// Input is what Run reads, or else an access log.
type Input struct {
	Text io.Reader
	Log  *accesslog.Log
}

func (i Input) open(set *policy.Set, warn func(line uint64, message string)) (*input, error) {
	if i.Log == nil {
		return open(i.Text, set, warn, true)
	}
	model, err := fsmodel.New(set, fsmodel.Options{})
	if err != nil {
		return nil, err
	}
	steps := i.Log.Steps(accesslog.StepOptions{Label: model.Label, Ignore: irrelevantTo(set), Warn: warn})
	return &input{Source: steps, model: model, finalWarnings: (*nameTracker).warnings, timed: func() bool { return true }, close: steps.Close}, nil
}

// irrelevantTo returns a test that is true only if no part of a policy can fit an operation with those methods.
func irrelevantTo(set *policy.Set) func(op string, methods []string) bool {
	type kind struct{ op, method string }
	const maxKinds = 1000
	known := map[kind]bool{}
	return func(op string, methods []string) bool {
		return !slices.ContainsFunc(methods, func(method string) bool {
			fits, asked := known[kind{op, method}]
			if !asked {
				if fits = mayFit(set, event.Attrs{{Name: "op", Value: value.String(op)}, {Name: "method", Value: value.String(method)}}); len(known) < maxKinds {
					known[kind{op, method}] = fits
				}
			}
			return fits
		})
	}
}

// mayFit is false if every edge tests some of the parameters, and fails, and there is no isolated node.
func mayFit(set *policy.Set, params event.Attrs) bool {
	rulesOut := func(condition *expr.Expr) bool {
		decided := true
		condition.Walk(func(e *expr.Expr) {
			decided = decided && e.Op != expr.Var && e.Op != expr.Global && (e.Op != expr.Attr || !params.Get(e.Name).IsMissing())
		})
		return decided && !condition.Eval(func(leaf *expr.Expr) value.Value { return params.Get(leaf.Name) }).IsTrue()
	}
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			for node := range g.Nodes {
				if g.Isolated(node) {
					return true
				}
			}
			if slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return !slices.ContainsFunc(e.Where.Conjuncts(), rulesOut) }) {
				return true
			}
		}
	}
	return false
}

// EachStep reads an input for a caller that refuses no step. start gets the input's model, and returns what to do
// with each step. Of the options it uses Warn and Meter. Objects that each line describes anew are not remembered.
func EachStep(source Input, set *policy.Set, options Options, start func(*fsmodel.Model) (func(*event.Step), error)) error {
	in, err := source.open(set, options.Warn)
	if err != nil {
		return err
	}
	defer in.close()
	visit, err := start(in.model)
	if err != nil {
		return err
	}
	names, steps := newNameTracker(set), 0
	for {
		step, err := in.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return &InputError{err}
		}
		options.Meter.Add(1)
		if steps++; len(step.Events)+len(step.States)+len(step.Globals) > 0 { // an ignored step lacks every name
			names.observe(step)
		}
		visit(step)
	}
	warnings := in.finalWarnings(names)
	if steps == 0 {
		warnings = append(warnings, "there is no step to read")
	} else if !in.timed() {
		warnings = append(warnings, "no step has a time, so all are in one window")
	}
	for _, message := range warnings {
		options.Warn(0, message)
	}
	return nil
}
