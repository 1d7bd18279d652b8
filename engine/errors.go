package engine

import (
	"errors"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Test for these with errors.Is.
var (
	// ErrDenied says that a policy refuses a step. The error is a *[DeniedError].
	ErrDenied = errors.New("denied by a policy")
	// ErrInvalidStep says that a step is malformed, or does not fit the schema. Nothing has changed.
	ErrInvalidStep = errors.New("invalid step")
	// ErrFutureTime says that a time is further ahead than [Options.MaxSkew] allows. Nothing has changed.
	ErrFutureTime = errors.New("the time is too far ahead of the clock")
	// ErrClosed says that the engine has been closed.
	ErrClosed = ledger.ErrClosed
	// ErrUnreachable says that a shared history did not answer in time. The engine recovers by itself.
	ErrUnreachable = store.ErrUnreachable
)

// DeniedError is what [Verdict.Err] and [Engine.Do] return for a step that is denied.
type DeniedError struct {
	// Violations has only those that deny.
	Violations []Violation
}

func (e *DeniedError) Error() string {
	messages := make([]string, len(e.Violations))
	for i := range e.Violations {
		messages[i] = e.Violations[i].Message
	}
	return strings.TrimSuffix("denied: "+strings.Join(messages, "; "), ": ")
}

// Unwrap returns [ErrDenied].
func (*DeniedError) Unwrap() error { return ErrDenied }

// Diagnostic is one thing that is wrong, or doubtful, in a policy file or a table.
type Diagnostic struct {
	// Warning says that it does not keep the policies from loading.
	Warning bool
	// Position has no Line if a whole file is meant.
	Position Position
	Message  string
	// Hint, if not empty, says how to mend it.
	Hint string
}

// PolicyError says why policies cannot be used. If a file is missing, it is also [io/fs.ErrNotExist].
type PolicyError struct {
	// Diagnostics has every error, and the warnings.
	Diagnostics []Diagnostic

	message string
	causes  []error
}

// Error gives the first error with its position, and counts the rest.
func (e *PolicyError) Error() string { return e.message }

// Unwrap returns the errors of the files that could not be read.
func (e *PolicyError) Unwrap() []error { return e.causes }

// asPolicyError leaves alone an error that is not about policies.
func asPolicyError(err error) error {
	if found, ok := errors.AsType[source.Diagnostics](err); ok {
		e := &PolicyError{Diagnostics: diagnosticsOf(found), message: err.Error()}
		for _, d := range found {
			if d.Cause != nil {
				e.causes = append(e.causes, d.Cause)
			}
		}
		return e
	}
	if unplanned, ok := errors.AsType[*match.PlanError](err); ok {
		return &PolicyError{Diagnostics: []Diagnostic{{Position: Position(unplanned.Pos), Message: unplanned.Message}}, message: err.Error()}
	}
	return err
}

func diagnosticsOf(found source.Diagnostics) (diagnostics []Diagnostic) {
	for _, d := range found {
		diagnostics = append(diagnostics, Diagnostic{d.Severity == source.Warning, Position(d.Pos), d.Message, d.Hint})
	}
	return diagnostics
}
