// Package draw makes pictures of policies in the paper's manner (§2.2): the domain in bold blue, requirements in red.
//
// A policy first becomes a sheet, which says what is written where and nothing of geometry. DOT needs no more. For SVG,
// each graph is laid out in columns from left to right: nodes in the even ones, with their predicates inside, and the
// labels of edges in the odd ones. An edge has a cell of its own in every column that it passes, and runs level through
// it. It bends only in the gutters between columns, where nothing is written. Cells of one column never overlap, so no
// label meets another label or a line, whatever the graph; the rest is there to make it pleasant.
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
func SVG(w io.Writer, policies ...*policy.Policy) error { return writeSVG(w, sheetsOf(policies)) }

// Violation draws a witness over its policy, as SVG.
func Violation(w io.Writer, v *match.Violation, numbering report.Numbering) error {
	return writeSVG(w, []*sheet{violationSheet(v, numbering)})
}

// DOT writes policies as one graph for Graphviz, each in a cluster.
func DOT(w io.Writer, policies ...*policy.Policy) error { return writeDOT(w, sheetsOf(policies)) }

func sheetsOf(policies []*policy.Policy) []*sheet {
	sheets := make([]*sheet, len(policies))
	for i, p := range policies {
		sheets[i] = newSheet(p, distinctGraphs(p))
	}
	return sheets
}
