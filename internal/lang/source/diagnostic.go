package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// Severity says whether a diagnostic stops the policies from loading.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// Diagnostic is one thing that is wrong, or doubtful, in a policy file.
type Diagnostic struct {
	Severity Severity
	// Pos has no Line if the whole file is meant, and no File if all of them are.
	Pos     Pos
	Message string
	Hint    string
	// Ineffective marks a warning of a test that fits nothing, so that its policy may guard nothing.
	Ineffective bool
	// Cause is set if a file could not be read.
	Cause error
	// Text is the line at Pos, once Files.Quote has filled it in.
	Text string
	// Notes are other places that matter: an earlier declaration, or the uses of a template, innermost first.
	Notes []Note
}

// Note is a further place that a diagnostic points at.
type Note struct {
	Pos     Pos
	Message string
	Text    string
}

// FileError reports that something could not be done to a file. Its hint is the one that err carries, or the usual cure.
func FileError(path, failure string, err error) Diagnostic {
	cure := hint.Of(err)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		cure = `check the path; "lascofs init" starts a new policy file`
	case errors.Is(err, fs.ErrPermission):
		cure = "check the owner and mode of the file, and of the directories above it"
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		path, err = e.Path, e.Err
	}
	return Diagnostic{Severity: Error, Pos: Pos{File: path}, Message: failure + ": " + err.Error(), Hint: cure, Cause: err}
}

func (d Diagnostic) String() string { return heading(d.Pos, string(d.Severity), d.Message) }

func heading(pos Pos, label, message string) string {
	switch {
	case pos.File == "" && pos.Line == 0:
		return fmt.Sprintf("%s: %s", label, message)
	case pos.Line == 0:
		return fmt.Sprintf("%s: %s: %s", pos.File, label, message)
	}
	return fmt.Sprintf("%s: %s: %s", pos, label, message)
}

// Diagnostics is a list of diagnostics. It serves as an error when at least one of them is an Error.
type Diagnostics []Diagnostic

// Errors counts those that stop the policies from loading.
func (ds Diagnostics) Errors() int {
	n := 0
	for _, d := range ds {
		if d.Severity == Error {
			n++
		}
	}
	return n
}

// Error gives the first error in one line, and counts the rest.
func (ds Diagnostics) Error() string {
	first := slices.IndexFunc(ds, func(d Diagnostic) bool { return d.Severity == Error })
	if first < 0 {
		return "no errors"
	}
	text := ds[first].String()
	if more := ds.Errors() - 1; more > 0 {
		text += fmt.Sprintf(" (and %d more)", more)
	}
	return text
}

// Print writes each diagnostic for people: its place and cause, the line with a caret, its notes and its hint.
func (ds Diagnostics) Print(w io.Writer) {
	for _, d := range ds {
		fmt.Fprintln(w, safetext.Line(d.String()))
		printExcerpt(w, d.Pos, d.Text)
		if d.Hint != "" {
			fmt.Fprintf(w, "  hint: %s\n", safetext.Line(d.Hint))
		}
		for _, note := range d.Notes {
			fmt.Fprintln(w, safetext.Line(heading(note.Pos, "note", note.Message)))
			printExcerpt(w, note.Pos, note.Text)
		}
	}
}
