package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/lascofs/lascofs/internal/hint"
	"github.com/lascofs/lascofs/internal/safetext"
)

// selfPrinting is an error with a layout of its own, such as the diagnostics of a policy file.
type selfPrinting interface {
	error
	Print(w io.Writer)
}

// printError writes the cause, then the cure if the error carries one.
func printError(w io.Writer, err error) {
	if own, ok := errors.AsType[selfPrinting](err); ok {
		own.Print(w)
		return
	}
	fmt.Fprintf(w, "lascofs: error: %s\n", safetext.Line(err.Error()))
	if cure := hint.Of(err); cure != "" {
		fmt.Fprintf(w, "lascofs: hint: %s\n", safetext.Line(cure))
	}
}
