package match

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// witness is a match in its short form. Its first item is the trigger: the occurrence that completed the match.
type witness struct {
	rule  *rule
	items []matched
	rows  []MatchedRow
	// summed counts the events of the match's totals.
	summed int64
}

// matched is an occurrence and the part that it took.
type matched struct {
	part int
	occurrence
}

// witness picks events for the match that the search has just found. It overwrites buffer.
func (s *search) witness(buffer []matched) witness {
	w := witness{rule: s.join.rule}
	w.items = append(slices.Grow(buffer[:0], len(w.rule.parts)), matched{s.join.Trigger, *s.trigger.occurrence})
	for _, group := range w.rule.conflictGroups {
		parts := make([]int, 0, 4)
		for _, part := range group {
			if s.needed(part) > 0 {
				parts = append(parts, part)
			}
		}
		if len(parts) == 1 {
			s.candidates = s.candidates[:0]
			for _, events := range s.choices(parts[0], min(s.needed(parts[0]), maxWitness)) {
				s.show(&w, parts[0], &events[len(events)-1])
			}
		} else if len(parts) > 1 {
			for _, c := range s.assign(parts, maxWitness) {
				for _, p := range c.places {
					s.show(&w, c.part, p.held)
				}
			}
		}
	}
	s.showTotals(&w)
	for _, clause := range w.rule.rows {
		w.rows = append(w.rows, clause.matched())
	}
	return w
}

func (s *search) show(w *witness, part int, c *candidate) {
	if c == nil || !c.canShow {
		return
	}
	o := w.rule.program.refs.load(c.ref, s.globals)
	if !o.resolved() && o.seq == s.step.Seq {
		o.resolve(s.step)
	}
	w.items = append(w.items, matched{part, o})
}

// violation reorders the witness's items.
func (w witness) violation() Violation {
	trigger := w.items[0].occurrence
	slices.SortFunc(w.items, func(a, b matched) int {
		if w.rule.program.refs.same(&a.occurrence, &b.occurrence) { // it counts in a total too
			return a.part - b.part
		}
		return cmp.Or(cmp.Compare(a.order, b.order), cmp.Compare(a.position, b.position))
	})
	v := Violation{Policy: w.rule.program.Source, Graph: w.rule.Graph, Seq: trigger.seq, Time: trigger.time, Rows: w.rows}
	full := explanation{w.rule, trigger, w.items, w.elements(), w.summed}
	if slices.ContainsFunc(w.items, func(item matched) bool { return !item.resolved() }) {
		full.items = slices.Clone(w.items)
		v.unresolved = new(full)
	}
	full.fill(&v)
	return v
}

// elements deals each part's events out to the edges that were merged into it.
func (w witness) elements() []plan.Element {
	elements := make([]plan.Element, len(w.items))
	var dealt [plan.MaxParts]int64
	for i := range w.items {
		item := &w.items[i]
		origins, earlier := w.rule.parts[item.part].Origins, dealt[item.part]
		for len(origins) > 1 && earlier >= origins[0].Count {
			earlier, origins = earlier-origins[0].Count, origins[1:]
		}
		elements[i] = origins[0].Element
		dealt[item.part]++
	}
	return elements
}

// encodeRest writes summed and the rows.
func (w witness) encodeRest() []byte {
	if w.summed == 0 && len(w.rows) == 0 {
		return nil
	}
	data := value.Int(w.summed).AppendBinary(nil)
	for _, row := range w.rows {
		data = value.String(string(appendAttrs(nil, row.Cells))).AppendBinary(data)
	}
	return data
}

func (w *witness) decodeRest(data string) {
	if data == "" {
		return
	}
	w.summed, _ = value.Nth(data, 0).AsInt()
	for i, clause := range w.rule.Rows {
		w.rows = append(w.rows, MatchedRow{clause.Row, decodeAttrs(value.Nth(data, 1+i).Text())})
	}
}
