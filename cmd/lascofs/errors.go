package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// selfPrinting is an error with a layout of its own, such as the diagnostics of a policy file.
type selfPrinting interface {
	error
	Print(w io.Writer)
}

// printError writes the cause, then the hint if the error carries one.
func printError(w io.Writer, err error) {
	if own, ok := errors.AsType[selfPrinting](err); ok {
		own.Print(w)
		return
	}
	printProblem(w, "error", err.Error(), hint.Of(err))
}

// printProblem writes an error or a warning, and its hint if it has one.
func printProblem(w io.Writer, severity, cause, cure string) {
	fmt.Fprintf(w, "lascofs: %s: %s\n", severity, safetext.Line(cause))
	if cure != "" {
		fmt.Fprintf(w, "lascofs: hint: %s\n", safetext.Line(cure))
	}
}
