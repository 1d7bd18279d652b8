package audit

import (
	"errors"
	"io"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// EachStep reads what Run reads, for a caller that refuses no step. start gets the input's model, and returns what to do
// with each step. Of the options it uses Warn and Meter. Objects that each line describes anew are not remembered.
func EachStep(input io.Reader, set *policy.Set, options Options, start func(*fsmodel.Model) (func(*event.Step), error)) error {
	in, err := open(input, set, options.Warn, true)
	if err != nil {
		return err
	}
	defer in.close()
	visit, err := start(in.model)
	if err != nil {
		return err
	}
	names := newNameTracker(set)
	for {
		step, err := in.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return &InputError{err}
		}
		options.Meter.Add(1)
		names.observe(step)
		visit(step)
	}
	warnings := in.finalWarnings(names)
	if names.steps == 0 {
		warnings = append(warnings, "there is no step to read")
	} else if !in.timed() {
		warnings = append(warnings, "no step has a time, so all are in one window")
	}
	for _, message := range warnings {
		options.Warn(0, message)
	}
	return nil
}
