package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
)

// release serves a caller that cannot replay the past, as an audit of a stream cannot. It drops the rows that are keyed
// by the user and the labels, and reports false if the policy remembers anything that is not keyed by them.
func (m *Matcher) release(release *event.Release) (exact bool) {
	m.checks++
	m.liftBlocks(release)
	at := slices.IndexFunc(m.programs, func(p *program) bool { return p.Source.Name == release.Policy })
	if at < 0 {
		return true
	}
	p := m.programs[at]
	exact = len(p.requiredEdges) == 0
	for _, t := range p.tables {
		exact = (t.rows.Len() == 0 || t.dropRows(release)) && exact
	}
	return exact
}

func (t *table) dropRows(release *event.Release) (keyed bool) {
	columnOf := func(names ...string) int {
		return slices.IndexFunc(t.Columns, func(c *expr.Expr) bool { return c.Op == expr.Attr && slices.Contains(names, c.Name) })
	}
	columns, texts := []int{columnOf("src." + event.AttrID)}, []string{release.User.Text()}
	for _, label := range release.Labels {
		columns, texts = append(columns, columnOf("src."+label.Name, "dst."+label.Name)), append(texts, label.Value.Text())
	}
	if slices.Contains(columns, -1) {
		return false
	}
	var dropped []paged.ID
	for id := range t.rows.All() {
		if slices.EqualFunc(columns, texts, func(column int, text string) bool { return t.column(id, column).Text() == text }) {
			dropped = append(dropped, id)
		}
	}
	for _, id := range dropped {
		t.removeRow(id)
	}
	return true
}
