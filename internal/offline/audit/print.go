package audit

import (
	"fmt"
	"io"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
)

// JSON prints one line for each step and policy violated.
func JSON(w io.Writer) Printer { return (&stream{w: w, format: appendJSON}).start() }

func appendJSON(dst []byte, v *match.Violation, refused bool) []byte {
	if repeats(v) {
		return dst
	}
	return append(report.AppendJSON(dst, v, report.ByLine, refused), '\n')
}

// Text prints each violation as a sentence with its witness, and then the totals.
func Text(w io.Writer) Printer {
	return (&stream{w: w, format: appendText, totals: (*Summary).sentences}).start()
}

func appendText(dst []byte, v *match.Violation, refused bool) []byte {
	dst = fmt.Appendf(dst, "line %d: %s", v.Seq, report.Sentence(v))
	if refused {
		dst = append(dst, "; the step is refused"...)
	}
	dst = append(dst, ".\n"...)
	for _, detail := range report.Details(v, report.ByLine) {
		dst = append(append(append(dst, "    "...), detail...), '\n')
	}
	return dst
}

func (s *Summary) sentences() string {
	text := "No violations"
	if s.Violations > 0 {
		text = report.Count(s.Violations, "violation")
	}
	text += " in " + report.Count(s.Steps, "step")
	if s.Refused > 0 {
		text += "; " + report.Count(s.Refused, "step") + " refused"
	}
	if s.Pending != event.Forever {
		text += ". At least one obligation is still open, due by " + report.Time(s.Pending)
	}
	return text + "."
}
