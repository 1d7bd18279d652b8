package audit

import (
	"fmt"
	"io"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/system"
	"github.com/lascofs/lascofs/internal/report"
)

// lines is what the printers that stream have in common.
type lines struct {
	out  *output
	text []byte
}

func (*lines) Step(system.Time) {}

type jsonPrinter struct{ lines }

// JSON prints one line for each step and policy violated.
func JSON(w io.Writer) Printer { return &jsonPrinter{lines{out: newOutput(w)}} }

func (p *jsonPrinter) Violation(v *match.Violation, refused bool) error {
	if repeats(v) {
		return nil
	}
	p.text = append(report.AppendJSON(p.text[:0], v, report.ByLine, refused), '\n')
	return p.out.write(p.text)
}

func (p *jsonPrinter) Finish(*Summary) error { return p.out.flush() }

type textPrinter struct{ lines }

// Text prints each violation as a sentence with its witness, and then the totals.
func Text(w io.Writer) Printer { return &textPrinter{lines{out: newOutput(w)}} }

func (p *textPrinter) Violation(v *match.Violation, refused bool) error {
	p.text = fmt.Appendf(p.text[:0], "line %d: %s", v.Seq, report.Sentence(v))
	if refused {
		p.text = append(p.text, "; the step is refused"...)
	}
	p.text = append(p.text, ".\n"...)
	for _, detail := range report.Details(v, report.ByLine) {
		p.text = append(append(append(p.text, "    "...), detail...), '\n')
	}
	return p.out.write(p.text)
}

func (p *textPrinter) Finish(s *Summary) error {
	if s.Err == nil {
		if err := p.out.write([]byte(s.sentences() + "\n")); err != nil {
			return err
		}
	}
	return p.out.flush()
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
	if s.Pending != system.Forever {
		text += ". At least one obligation is still open, due by " + report.Time(s.Pending)
	}
	return text + "."
}
