// Package draw makes pictures of policies in the paper's manner (§2.2): the domain in bold blue, requirements in red.
//
// A policy first becomes a figure, which has the text of each node and edge and no geometry. DOT needs no more. For
// SVG, each graph gets a layered (Sugiyama) layout: rank assignment, crossing reduction, then coordinate assignment.
// Layers run from left to right: nodes are in the even layers, with their predicates inside, and the labels of edges in
// the odd layers. An edge has a dummy vertex in every layer that it passes, and runs level through it. It bends only in
// the gutters between layers, where nothing is written. The vertices of a layer never overlap, so no label meets
// another label or a line, whatever the graph.
//
// The viewer picks the font, so text is measured generously, and most of it is set in a fixed pitch.
package draw

import (
	"io"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

// SVG draws policies one beneath the other. The result can stand alone or be put inside HTML, any number of times.
func SVG(w io.Writer, policies ...*policy.Policy) error { return writeSVG(w, figuresOf(policies)) }

// Violation draws a witness over its policy, as SVG.
func Violation(w io.Writer, v *match.Violation, numbering report.Numbering) error {
	return writeSVG(w, []*figure{violationFigure(v, numbering)})
}

// DOT writes policies as one graph for Graphviz, each in a cluster.
func DOT(w io.Writer, policies ...*policy.Policy) error { return writeDOT(w, figuresOf(policies)) }

func figuresOf(policies []*policy.Policy) []*figure {
	figures := make([]*figure, len(policies))
	for i, p := range policies {
		figures[i] = newFigure(p, distinctGraphs(p))
	}
	return figures
}
