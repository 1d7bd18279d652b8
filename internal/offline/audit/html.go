package audit

import (
	"bufio"
	_ "embed"
	"html/template"
	"io"
	"strings"

	"github.com/lascofs/lascofs/internal/analysis/draw"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// A report counts every violation, but shows only the first of each policy. The budgets are in bytes, for all policies
// together, and are not applied to a policy's very first.
const (
	maxListed     = 100
	maxPictured   = 10
	listBudget    = 2 << 20
	pictureBudget = 2 << 20
	maxLineLength = 500
	maxDetails    = 30
)

//go:embed report.html
var reportTemplate string

type htmlPrinter struct {
	w    io.Writer
	name string

	timeline                timeline
	steps                   *histogram
	sections                map[*policy.Policy]*section
	listBytes, pictureBytes int
}

// section is a policy that has been violated.
type section struct {
	Policy              *policy.Policy
	Violations, Refused int64
	FirstLine           uint64
	Entries             []entry
	Bars                []bar

	row *histogram
}

// Unlisted counts the violations that have no entry.
func (s *section) Unlisted() int64 { return s.Violations - int64(len(s.Entries)) }

type entry struct {
	Line     uint64
	Kind     string
	Sentence string
	Details  []string
	Picture  template.HTML
}

// HTML prints one page that needs no other file and no script. name is the trace's.
func HTML(w io.Writer, name string) Printer {
	return &htmlPrinter{w: w, name: name, sections: map[*policy.Policy]*section{}}
}

func (p *htmlPrinter) Step(at event.Time) {
	if p.steps == nil {
		p.timeline.first, p.steps = at, p.timeline.newRow()
	}
	p.timeline.reach(at)
	p.steps[p.timeline.bucket(at)]++
}

func (p *htmlPrinter) Violation(v *match.Violation, refused bool) error {
	if repeats(v) {
		return nil
	}
	s := p.sections[v.Policy]
	if s == nil {
		s = &section{Policy: v.Policy, FirstLine: v.Seq, row: p.timeline.newRow()}
		p.sections[v.Policy] = s
	}
	s.row[p.timeline.bucket(v.Time)]++
	if s.Violations++; refused {
		s.Refused++
	}
	if s.Violations > maxListed || s.Violations > 1 && p.listBytes > listBudget {
		return nil
	}
	s.Entries = append(s.Entries, p.newEntry(v, refused))
	if s.Violations > maxPictured || s.Violations > 1 && p.pictureBytes > pictureBudget {
		return nil
	}
	var svg strings.Builder
	err := draw.Violation(&svg, v, report.ByLine)
	p.pictureBytes += svg.Len()
	s.Entries[len(s.Entries)-1].Picture = template.HTML(svg.String()) // draw has escaped every name
	return err
}

func (p *htmlPrinter) newEntry(v *match.Violation, refused bool) entry {
	e := entry{Line: v.Seq, Kind: report.Kind(v), Sentence: report.Shorten(report.Sentence(v), maxLineLength)}
	if refused {
		e.Kind = "refused"
	}
	p.listBytes += len(e.Sentence)
	for i, detail := range report.Details(v, report.ByLine) {
		if i == maxDetails {
			e.Details = append(e.Details, "…")
			break
		}
		e.Details = append(e.Details, report.Shorten(detail, maxLineLength))
		p.listBytes += len(e.Details[i])
	}
	return e
}

// page is what the template reads.
type page struct {
	*Summary
	Name, Outcome string
	Violated      []*section
	Upheld        []*policy.Policy
	StepBars      []bar
	Ticks         []string
}

func (p *htmlPrinter) Finish(s *Summary) error {
	if s.Err != nil && s.Steps == 0 {
		return nil
	}
	data := page{Summary: s, Name: p.name, Outcome: s.sentences()}
	if p.steps != nil {
		data.StepBars, data.Ticks = p.timeline.bars(p.steps, "step"), p.timeline.ticks()
	}
	for _, policy := range s.Policies {
		if section := p.sections[policy]; section == nil {
			data.Upheld = append(data.Upheld, policy)
		} else {
			section.Bars = p.timeline.bars(section.row, "violation")
			data.Violated = append(data.Violated, section)
		}
	}
	functions := template.FuncMap{"safe": safetext.Line, "number": report.Number, "count": report.Count}
	out := bufio.NewWriter(p.w)
	if err := template.Must(template.New("report").Funcs(functions).Parse(reportTemplate)).Execute(out, data); err != nil {
		return err
	}
	return out.Flush()
}
