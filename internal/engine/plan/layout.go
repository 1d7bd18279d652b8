package plan

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Layout describes what a plan remembers. Two plans with the same layout remember the same after the same steps, and
// keep it in the same order. The policy's name, its positions and its responses play no part.
func (p *Policy) Layout() string {
	var text strings.Builder
	for _, t := range p.Tables {
		fmt.Fprintln(&text, t.signature())
	}
	for _, r := range p.Rules {
		if r.RequiredEdge != nil {
			p.writeRule(&text, r)
		}
	}
	return text.String()
}

// writeRule describes a rule that starts obligations, all of which bears on what is remembered.
func (p *Policy) writeRule(text *strings.Builder, r *Rule) {
	fmt.Fprintf(text, "rule %d %q", r.RequiredEdge.Within, r.RequiredEdge.Reads)
	p.writeLookup(text, r.RequiredEdge.Lookup)
	for _, name := range slices.Sorted(maps.Keys(r.Absences)) {
		absence := r.Absences[name]
		fmt.Fprint(text, name, absence.Times, absence.Distinct)
		p.writeLookup(text, absence.Lookup)
	}
	for _, name := range slices.Sorted(maps.Keys(r.NoRows)) {
		writeRows(text, r.NoRows[name])
	}
	for _, part := range r.Parts {
		fmt.Fprintf(text, "part %d %q %v %d", slices.Index(p.Tables, part.Table), part.Slots, part.Origins, part.Distinct)
		p.writeLookup(text, part.Copies)
	}
	for _, join := range r.Joins {
		fmt.Fprintf(text, "join %d", join.Trigger)
		writeTests(text, join.Tests)
		for _, step := range join.Steps {
			switch {
			case step.Rows != nil:
				writeRows(text, step.Rows)
			case step.Lookup != nil:
				p.writeLookup(text, step.Lookup)
			default:
				fmt.Fprintf(text, "%s = %s", step.Slot, step.Value.Canonical())
				writeTests(text, step.Tests)
			}
		}
	}
}

func (p *Policy) writeLookup(text *strings.Builder, l *Lookup) {
	if l == nil {
		return
	}
	fmt.Fprintf(text, " lookup %d %v", slices.Index(p.Tables, l.Table), l.Free)
	for _, key := range l.Keys {
		fmt.Fprintf(text, " %d = %s", key.Column, key.Value.Canonical())
	}
	writeTests(text, l.Tests)
}

func writeRows(text *strings.Builder, l *RowLookup) {
	fmt.Fprint(text, l.Clause.Name, l.Clause.Table.Columns)
	writeTests(text, l.Tests)
}

func writeTests(text *strings.Builder, tests []Test) {
	for _, t := range tests {
		fmt.Fprintf(text, " if %s", t.Condition.Canonical())
	}
	text.WriteByte('\n')
}
