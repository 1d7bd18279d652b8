package scenario

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// Report is what came of a Run.
type Report struct {
	Results []Result
	// Unfired holds the policies in force that no scenario violated.
	Unfired []*policy.Policy
	// Warnings are about the policies, and about what went untested.
	Warnings source.Diagnostics
}

// Result is what came of one scenario.
type Result struct {
	File    string
	Line    int
	Title   string
	Failure *Failure // nil if it passed
}

// Failure is a line whose outcome was not the expected one.
type Failure struct {
	Line int
	Text string
	// Repetition counts from 1 on a line that repeats, and is 0 on others.
	Repetition    int
	Expected, Got string
	// Cause is set if the mount itself refused, and not a policy.
	Cause      error
	Violations []match.Violation
}

// Failed reports whether any scenario did.
func (r *Report) Failed() bool {
	return slices.ContainsFunc(r.Results, func(result Result) bool { return result.Failure != nil })
}

// Print writes the report for people.
func (r *Report) Print(w io.Writer) {
	failed := 0
	for _, result := range r.Results {
		name := safetext.Line(result.File)
		if result.Title != "" {
			name += ": " + safetext.Line(result.Title)
		}
		if result.Failure == nil {
			fmt.Fprintf(w, "ok    %s\n", name)
			continue
		}
		failed++
		fmt.Fprintf(w, "FAIL  %s\n", name)
		result.Failure.print(w, result.File)
	}
	for _, p := range r.Unfired {
		fmt.Fprintf(w, "no scenario made %s fire (%s)\n", safetext.Line(p.Name), safetext.Line(p.Pos.String()))
	}
	fmt.Fprintf(w, "%s, %d failed\n", report.Count(int64(len(r.Results)), "scenario"), failed)
}

func (f *Failure) print(w io.Writer, file string) {
	const indent = "      "
	fmt.Fprintln(w, indent+safetext.Line(fmt.Sprintf("%s:%d: %s", file, f.Line, f.Text)))
	sentence := "expected " + f.Expected + ", got " + f.Got
	if f.Repetition > 0 {
		sentence += " in repetition " + strconv.Itoa(f.Repetition)
	}
	if f.Cause != nil {
		sentence += ": " + f.Cause.Error()
	}
	fmt.Fprintln(w, indent+safetext.Line(sentence))
	for i := range f.Violations {
		fmt.Fprintln(w, indent+report.Sentence(&f.Violations[i]))
		for _, detail := range report.Details(&f.Violations[i], report.ByLine) {
			fmt.Fprintln(w, indent+"  "+detail)
		}
	}
}

// JSON returns the report as one object.
func (r *Report) JSON() []byte {
	out := append(jsonbuf.Key([]byte("{"), "scenarios"), '[')
	for _, result := range r.Results {
		out = append(jsonbuf.Comma(out), '{')
		out = appendText(appendNumber(appendText(out, "file", result.File), "line", result.Line), "title", result.Title)
		out = strconv.AppendBool(jsonbuf.Key(out, "passed"), result.Failure == nil)
		if result.Failure != nil {
			out = result.Failure.appendJSON(jsonbuf.Key(out, "failure"))
		}
		out = append(out, '}')
	}
	out = append(jsonbuf.Key(append(out, ']'), "unfired"), '[')
	for _, p := range r.Unfired {
		out = append(jsonbuf.Comma(out), '{')
		out = append(appendText(appendText(out, "policy", p.Name), "position", p.Pos.String()), '}')
	}
	return append(out, "]}\n"...)
}

func (f *Failure) appendJSON(out []byte) []byte {
	out = appendText(appendNumber(append(out, '{'), "line", f.Line), "text", f.Text)
	out = appendText(appendText(out, "expected", f.Expected), "got", f.Got)
	if f.Repetition > 0 {
		out = appendNumber(out, "repetition", f.Repetition)
	}
	if f.Cause != nil {
		out = appendText(out, "cause", f.Cause.Error())
	}
	out = append(jsonbuf.Key(out, "violations"), '[')
	for i := range f.Violations {
		out = report.AppendJSON(jsonbuf.Comma(out), &f.Violations[i], report.ByLine, f.Violations[i].Deny)
	}
	return append(out, "]}"...)
}

func appendText(out []byte, key, text string) []byte {
	return jsonbuf.String(jsonbuf.Key(out, key), text)
}

func appendNumber(out []byte, key string, n int) []byte {
	return strconv.AppendInt(jsonbuf.Key(out, key), int64(n), 10)
}
