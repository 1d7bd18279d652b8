package draw

import (
	"cmp"
	"slices"
)

const untangleSweeps = 8

// untangle orders each column by where the neighbours of its cells are, from alternate sides. It keeps the order with
// the fewest crossings, and of equals the first, which is closest to the order of the policy's text.
func (g *grid) untangle() {
	best, fewest := g.order(), g.crossings()
	for sweep := 0; sweep < untangleSweeps && fewest > 0; sweep++ {
		for i := range g.columns {
			if sweep%2 == 0 {
				g.columns[i].sortBy(func(c *cell) []*cell { return c.left })
			} else {
				g.columns[len(g.columns)-1-i].sortBy(func(c *cell) []*cell { return c.right })
			}
		}
		if n := g.crossings(); n < fewest {
			best, fewest = g.order(), n
		}
	}
	for i := range g.columns {
		g.columns[i].cells = best[i]
		g.columns[i].renumber()
	}
}

func (g *grid) order() [][]*cell {
	order := make([][]*cell, len(g.columns))
	for i := range g.columns {
		order[i] = slices.Clone(g.columns[i].cells)
	}
	return order
}

// sortBy leaves a cell without such neighbours in its row.
func (col *column) sortBy(neighbours func(*cell) []*cell) {
	meanRow := func(c *cell) (mean float64) {
		for _, n := range neighbours(c) {
			mean += float64(n.row) / float64(len(neighbours(c)))
		}
		return mean
	}
	moving := slices.DeleteFunc(slices.Clone(col.cells), func(c *cell) bool { return len(neighbours(c)) == 0 })
	slices.SortStableFunc(moving, func(a, b *cell) int { return cmp.Compare(meanRow(a), meanRow(b)) })
	for row, c := range col.cells {
		if len(neighbours(c)) > 0 {
			col.cells[row], moving = moving[0], moving[1:]
		}
	}
	col.renumber()
}

func (col *column) renumber() {
	for row, c := range col.cells {
		c.row = row
	}
}

func (g *grid) crossings() (n int) {
	for _, col := range g.columns {
		var reached []int // rows of the next column, by lines from higher cells
		for _, c := range col.cells {
			for _, right := range c.right {
				for _, row := range reached {
					if row > right.row {
						n++
					}
				}
			}
			for _, right := range c.right {
				reached = append(reached, right.row)
			}
		}
	}
	return n
}
