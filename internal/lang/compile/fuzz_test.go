package compile_test

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/policies"
)

// FuzzCompile checks that any bytes give a set that can be planned or a printable error, and that formatting changes neither.
func FuzzCompile(f *testing.F) {
	for _, c := range readChunks(f) {
		f.Add(bytes.TrimLeft(expectations.ReplaceAll([]byte(c.text), nil), "\n"))
	}
	for _, file := range append(policies.Ready(), policies.Templates()...) {
		f.Add(comments.ReplaceAll([]byte(file.Text), nil))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		diagnose(fsmodel.Schema(), compile.Source{Name: "p", Text: text}).Print(io.Discard)
		before := meaning(t, text)
		file, syntaxErrors := syntax.Parse("p", text)
		if len(syntaxErrors) > 0 {
			if before != "" {
				t.Fatalf("compiled in spite of %v", syntaxErrors)
			}
			return
		}
		formatted := syntax.Format(file)
		if after := meaning(t, formatted); after != before {
			t.Fatalf("formatting changed the meaning from\n%s\nto\n%s", before, after)
		}
		if file, syntaxErrors = syntax.Parse("p", formatted); len(syntaxErrors) > 0 {
			t.Fatalf("formatting gave\n%s\nwith %v", formatted, syntaxErrors)
		}
		if again := syntax.Format(file); !bytes.Equal(again, formatted) {
			t.Fatalf("formatting twice gave\n%s\nthen\n%s", formatted, again)
		}
	})
}

var (
	expectations = regexp.MustCompile(` ### .*`)
	comments     = regexp.MustCompile(`(?m)^# .*\n`)
)

// meaning returns "" for a text with errors.
func meaning(t *testing.T, text []byte) string {
	set, err := compile.Text(string(text))
	if err == nil {
		if _, err := match.New(set, match.Options{}); err != nil && !errors.As(err, new(*match.PlanError)) {
			t.Fatalf("planning: %v", err)
		}
		return "set\n" + outline(set)
	}
	if found, _ := errors.AsType[source.Diagnostics](err); found.Errors() == 0 {
		t.Fatalf("an error without diagnostics: %v", err)
	}
	return ""
}
