package harness

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// Result is what a program did.
type Result struct {
	Status         int
	Stdout, Stderr string

	tb      testing.TB
	command string
}

// Want ends the test unless the program had that exit status and printed each of the texts, on either stream.
func (r Result) Want(status int, texts ...string) Result {
	r.tb.Helper()
	output := r.Stdout + r.Stderr
	if r.Status != status {
		r.tb.Fatalf("%s: exit status %d, want %d\n%s", r.command, r.Status, status, output)
	}
	for _, text := range texts {
		if !strings.Contains(output, text) {
			r.tb.Fatalf("%s did not print %q\n%s", r.command, text, output)
		}
	}
	return r
}

// Without ends the test if the program printed one of the texts.
func (r Result) Without(texts ...string) Result {
	r.tb.Helper()
	for _, text := range texts {
		if output := r.Stdout + r.Stderr; strings.Contains(output, text) {
			r.tb.Fatalf("%s printed %q\n%s", r.command, text, output)
		}
	}
	return r
}

// JSON decodes the standard output.
func (r Result) JSON(into any) {
	r.tb.Helper()
	if err := json.Unmarshal([]byte(r.Stdout), into); err != nil {
		r.tb.Fatalf("%s: %v\n%s", r.command, err, r.Stdout)
	}
}

// Allowed ends the test unless an operation succeeded.
func Allowed(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatalf("want success, got: %v", err)
	}
}

// Denied ends the test unless an operation failed with EACCES.
func Denied(tb testing.TB, err error) {
	tb.Helper()
	if !errors.Is(err, unix.EACCES) {
		tb.Fatalf("want EACCES, got: %v", err)
	}
}
