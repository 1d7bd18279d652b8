package unmatched

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/table"
)

const (
	// maxCellsShown bounds the findings for one column. The rest are counted.
	maxCellsShown = 20
	// lookupTimeout bounds the time spent on accounts that only a directory service can know.
	lookupTimeout = 500 * time.Millisecond
)

// Cells finds the cells that are joined to a label or to a user's name, and fit no directory in the tree or no account.
// Their rows match nothing.
func Cells(set *policy.Set, root *os.Root, users Database) []Finding {
	c := &cellChecker{labels: newLabelFinder(set, root), users: users, deadline: time.Now().Add(lookupTimeout)}
	type joined struct {
		table *policy.Table
		join
	}
	checked := map[joined]bool{}
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			for i := range g.Rows {
				t, joins := g.Rows[i].Table, joinsOf(g, &g.Rows[i])
				for _, j := range joins {
					if !checked[joined{t, j}] {
						checked[joined{t, j}] = true
						c.check(t, j, joins)
					}
				}
			}
		}
	}
	return c.found
}

type cellChecker struct {
	labels   *labelFinder
	users    Database
	deadline time.Time
	found    []Finding
}

// strayCell is a cell that fits nothing.
type strayCell struct {
	text string
	line int // 0 if it is not known
	// within names the directories above it, as in "acme/", if other cells of its row give them.
	within string
	real   *names
	// lookalike is the real name that differs only in case, spaces or the like, or "".
	lookalike string
}

func (c *cellChecker) check(t *policy.Table, j join, all []join) {
	if j.ofUser {
		c.report(t, j.column, "account", c.strayAccounts(t, j.column))
		return
	}
	// A matter's directory is looked for in that of the row's client.
	var outer []join
	for _, label := range c.labels.outerLabels(j.attr) {
		if fitting := slices.DeleteFunc(slices.Clone(all), func(o join) bool { return o.attr != label }); len(fitting) == 1 {
			outer = append(outer, fitting[0])
		}
	}
	c.report(t, j.column, "directory", c.strayLabels(t, j, outer))
}

func (c *cellChecker) strayAccounts(t *policy.Table, column int) (stray []strayCell) {
	real, unchecked := &names{}, 0
	for _, name := range c.users.Listed {
		if t.Columns[column].Type == table.Account {
			name = strings.ToLower(name)
		}
		real.add(name)
	}
	for v, line := range t.Rows().Values(column) {
		switch name := v.Text(); {
		case real.has[name]:
		case time.Now().After(c.deadline):
			if unchecked++; real.lookalike(name) != "" {
				stray = append(stray, strayCell{text: name, line: line, real: real})
			}
		default:
			if has, err := c.users.Has(name); err != nil {
				c.deadline, unchecked = time.Time{}, unchecked+1 // the outage is reported elsewhere
			} else if !has {
				stray = append(stray, strayCell{text: name, line: line, real: real})
			}
		}
	}
	if unchecked > 0 {
		c.found = append(c.found, Finding{
			Pos:     source.Pos{File: t.Path},
			Message: fmt.Sprintf("column %s: %d names are no local accounts, and there was no time to look them up", t.Columns[column].Name, unchecked),
			Hint:    "'getent passwd NAME' checks one",
		})
	}
	return stray
}

func (c *cellChecker) strayLabels(t *policy.Table, j join, outer []join) (stray []strayCell) {
	var outerLabels []string
	for _, o := range outer {
		outerLabels = append(outerLabels, o.attr)
	}
	rows, real := t.Rows(), c.labels.values(j.attr, outerLabels)
	if len(outer) == 0 {
		for v, line := range rows.Values(j.column) {
			if all := real(""); all != nil && !all.has[v.Text()] {
				stray = append(stray, strayCell{text: v.Text(), line: line, real: all})
			}
		}
		return stray
	}
	seen := map[string]bool{}
	for row := range rows.Len() {
		v, within := rows.Cell(row, j.column), ""
		if v.IsMissing() {
			continue
		}
		for _, o := range outer {
			within += rows.Cell(row, o.column).Text() + "/"
		}
		if there := real(within); there != nil && !there.has[v.Text()] && !seen[within+v.Text()] {
			seen[within+v.Text()], stray = true, append(stray, strayCell{text: v.Text(), within: within, real: there})
		}
	}
	return stray
}

// report shows the lookalikes first, which are surely mistakes.
func (c *cellChecker) report(t *policy.Table, column int, noun string, stray []strayCell) {
	for i := range stray {
		stray[i].lookalike = stray[i].real.lookalike(stray[i].text)
	}
	slices.SortStableFunc(stray, func(a, b strayCell) int { return cmp.Compare(min(len(b.lookalike), 1), min(len(a.lookalike), 1)) })
	name, cure := t.Columns[column].Name, "correct the table or the "+noun+", and reload; that is fine if it is still to be made"
	for _, s := range stray[:min(len(stray), maxCellsShown)] {
		f := Finding{Pos: source.Pos{File: t.Path}, Name: s.within + s.text, Hint: cure, IsMistake: s.lookalike != ""}
		if s.line > 0 {
			f.Pos.Line, f.Pos.Column = s.line, 1
		}
		f.Message = fmt.Sprintf("column %s: %q fits no %s", name, f.Name, noun)
		if f.IsMistake {
			f.Hint = "until the table and the " + noun + " agree exactly, its rows match nothing"
		}
		if near := s.real.nearest(s.text); near != "" {
			f.Message += "; " + suggestion(f.Name, s.within+near)
		}
		c.found = append(c.found, f)
	}
	if more := len(stray) - maxCellsShown; more > 0 {
		c.found = append(c.found, Finding{
			Pos: source.Pos{File: t.Path}, Message: fmt.Sprintf("column %s: %d more names fit no %s", name, more, noun), Hint: cure,
		})
	}
}

// names is a set of real names.
type names struct {
	list   []string
	has    map[string]bool
	folded map[string]string // built on first use
}

func (n *names) add(name string) {
	if n.has == nil {
		n.has = map[string]bool{}
	}
	if !n.has[name] {
		n.has[name], n.list = true, append(n.list, name)
	}
}

func (n *names) lookalike(missing string) string {
	if n.folded == nil {
		n.folded = make(map[string]string, len(n.list))
		for _, name := range n.list {
			n.folded[fold(name)] = name
		}
	}
	return n.folded[fold(missing)]
}

// nearest measures the distance to every name of a short list. In a long one it takes those that share the first
// or the second half, since a slip leaves one half whole.
func (n *names) nearest(missing string) string {
	const long = 2000
	if name := n.lookalike(missing); name != "" {
		return name
	}
	candidates := n.list
	if len(candidates) > long {
		half := len(missing) / 2
		candidates = slices.DeleteFunc(slices.Clone(candidates), func(name string) bool {
			return !strings.HasPrefix(name, missing[:half]) && !strings.HasSuffix(name, missing[half:])
		})
	}
	return source.Nearest(missing, candidates[:min(len(candidates), long)])
}
