package oracle

import (
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Match is a match of one graph (Definition 20), with the event that fitted a require no edge if that is the fault.
type Match struct {
	Graph    *policy.Graph
	Bindings map[string]value.Value
	Parts    []Part
	// Rows has the cells of the row that each row clause picked.
	Rows []event.Attrs

	at *pastStep
}

// Part is an event that an edge matched, or a state that an isolated node matched.
type Part struct {
	Seq   uint64
	Time  event.Time
	Event *event.Event
	State *event.Object
	Index int // of the edge or the node
}

func (s *evaluation) match(sc *scope, mapping []part) Match {
	m := Match{Graph: sc.graph, Bindings: sc.bindings, Parts: make([]Part, len(mapping)), at: s.now}
	for i, p := range mapping {
		m.Parts[i] = Part{Seq: p.at.Seq, Time: p.at.Time, Event: p.event, Index: p.index}
		if p.state != nil {
			m.Parts[i].State = p.state.Object
		}
	}
	for _, row := range sc.rows {
		m.Rows = append(m.Rows, row.Attrs)
	}
	return m
}

// Command returns the program and the arguments that a run response has for this match.
func (m *Match) Command(run policy.Command) []string {
	words := []string{run.Program}
	for _, arg := range run.Args {
		word := ""
		if v := (test{at: m.at}).value(arg, m.Bindings); !v.IsMissing() {
			word = v.Text()
		}
		words = append(words, word)
	}
	return words
}
