package draw

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

// A witness comes from outside, so its share of a picture is bounded.
const (
	maxSightings  = 4 // on one node or edge
	maxCharacters = 400
)

func violationFigure(v *match.Violation, numbering report.Numbering) *figure {
	s := newFigure(v.Policy, []*policy.Graph{v.Graph})
	s.head.add(verdictStyle, report.Shorten(report.Sentence(v), maxCharacters))
	d := s.diagrams[0]
	for i := range d.nodes {
		d.showObjects(i, v)
	}
	for i := range d.edges {
		d.showEvents(i, v, numbering)
	}
	if v.Missed != nil {
		d.edges[v.Missed.Edge].below.add(culpritStyle, "none by "+report.Time(v.Missed.Deadline))
	}
	for _, row := range report.Rows(v) {
		d.notes.add(witnessStyle, report.Shorten(row, maxCharacters))
	}
	d.notes.add(witnessStyle, report.Shorten(strings.Join(report.Bindings(v), ", "), maxCharacters))
	if v.Omitted > 0 {
		d.notes.add(witnessStyle, report.Count(v.Omitted, "other event")+" not shown")
	}
	return s
}

// objectsAt returns what a node stood for in each part of the witness.
func objectsAt(node int, v *match.Violation) (objects []*event.Object) {
	for _, s := range v.Witness {
		switch {
		case s.Event == nil && s.Node == node:
			objects = append(objects, s.State)
		case s.Event != nil && v.Graph.Edges[s.Edge].Src == node:
			objects = append(objects, s.Event.Src)
		case s.Event != nil && v.Graph.Edges[s.Edge].Dst == node:
			objects = append(objects, s.Event.Dst)
		}
	}
	return objects
}

func (d *diagram) showObjects(node int, v *match.Violation) {
	objects := objectsAt(node, v)
	if len(objects) == 0 {
		return
	}
	var names textBlock
	for _, o := range objects {
		name := styledText{report.Shorten(report.Name(o), maxCharacters), culpritStyle}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	label := &d.nodes[node]
	label.matched = true
	label.textBlock = append(label.textBlock, latest(names)...)
	facts := report.Facts(d.graph.Nodes[node].Require, objects[len(objects)-1].Attrs)
	label.add(witnessStyle, report.Shorten(strings.Join(facts, ", "), maxCharacters))
}

func (d *diagram) showEvents(edge int, v *match.Violation, numbering report.Numbering) {
	var events textBlock
	var last *event.Event
	culprit := report.Culprit(v)
	for i := range v.Witness {
		s := &v.Witness[i]
		if s.Event == nil || s.Edge != edge {
			continue
		}
		style := witnessStyle
		if s == culprit {
			style = culpritStyle
		}
		// A step that is refused on a mount has no number, so only its time tells it from the others.
		when := s.Time.Go().UTC().Format("2006-01-02 15:04:05Z")
		if numbering == report.ByLine {
			when = fmt.Sprintf("line %d", s.Seq)
		}
		events.add(style, report.Shorten(report.Method(s.Event), maxCharacters)+", "+when)
		last = s.Event
	}
	if last == nil {
		return
	}
	label := &d.edges[edge]
	label.matched = true
	label.below = append(label.below, latest(events)...)
	facts := report.Facts(d.graph.Edges[edge].Require, last.Params)
	label.below.add(witnessStyle, report.Shorten(strings.Join(facts, ", "), maxCharacters))
}

// latest keeps the end of a long list, where the culprit is.
func latest(list textBlock) textBlock {
	if len(list) <= maxSightings {
		return list
	}
	hidden := len(list) - (maxSightings - 1)
	return append(textBlock{{fmt.Sprintf("%d earlier, then", hidden), witnessStyle}}, list[hidden:]...)
}
