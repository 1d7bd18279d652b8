package compile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/source"
)

// reports collects diagnostics.
type reports struct {
	found            []*report
	errors, warnings int
	// muted drops the diagnostics that follow an error that stopped the work.
	muted bool
}

// report is a diagnostic under construction.
type report struct {
	source.Diagnostic
	// uses are those of the templates that it arose in, innermost first.
	uses []source.Note
}

// shortened leaves out the middle of a text that quotes a very long constant or name.
func shortened(text string) string {
	const kept = 400
	if len(text) <= 2*kept {
		return text
	}
	return strings.ToValidUTF8(text[:kept]+" ... "+text[len(text)-kept:], "")
}

func (r *report) hint(text string) *report {
	r.Hint = shortened(text)
	return r
}

// ineffective marks a warning of a test that fits nothing, or next to nothing.
func (r *report) ineffective() *report {
	r.Ineffective = true
	return r
}

func (r *report) note(pos source.Pos, message string) *report {
	r.Notes = append(r.Notes, source.Note{Pos: pos, Message: message})
	return r
}

func (rs *reports) add(d source.Diagnostic) *report {
	d.Message = shortened(d.Message)
	r := &report{Diagnostic: d}
	count := &rs.warnings
	if d.Severity == source.Error {
		count = &rs.errors
	}
	if *count++; *count <= maxReports && !rs.muted {
		rs.found = append(rs.found, r)
	}
	return r
}

func (rs *reports) errorf(pos source.Pos, format string, args ...any) *report {
	return rs.add(source.Diagnostic{Severity: source.Error, Pos: pos, Message: fmt.Sprintf(format, args...)})
}

func (rs *reports) warnf(pos source.Pos, format string, args ...any) *report {
	return rs.add(source.Diagnostic{Severity: source.Warning, Pos: pos, Message: fmt.Sprintf(format, args...)})
}

// origin is the place in the author's own text that a report comes from.
func (r *report) origin() source.Pos {
	if len(r.uses) > 0 {
		return r.uses[len(r.uses)-1].Pos
	}
	return r.Pos
}

// finished adds a note for each use of a template, except one on the line that is already shown.
func (r *report) finished() source.Diagnostic {
	for _, use := range r.uses {
		if use.Pos.File != r.Pos.File || use.Pos.Line != r.Pos.Line {
			r.Notes = append(r.Notes, use)
		}
	}
	return r.Diagnostic
}

// sorted returns the diagnostics in the order of their places, each once.
func (rs *reports) sorted(files *source.Files) source.Diagnostics {
	slices.SortStableFunc(rs.found, func(a, b *report) int {
		p, q := a.origin(), b.origin()
		return cmp.Or(cmp.Compare(p.File, q.File), p.Line-q.Line, p.Column-q.Column)
	})
	type identity struct {
		pos, origin source.Pos
		advice      string
	}
	seen := map[identity]bool{}
	var all source.Diagnostics
	for _, r := range rs.found {
		id := identity{r.Pos, r.origin(), r.Message}
		if len(r.uses) > 0 {
			id.advice = r.Hint // one wrong argument may show in several ways
		}
		if !seen[id] {
			seen[id] = true
			all = append(all, r.finished())
		}
	}
	if rs.errors > maxReports {
		all = append(all, source.Diagnostic{Severity: source.Error, Message: "too many errors; the rest are not shown"})
	}
	files.Quote(all)
	return all
}
