package draw

import (
	"cmp"
	"slices"
)

const maxSweeps = 8

// reduceCrossings sorts each layer by the barycenter of its vertices' neighbours, sweeping from alternate sides. It
// keeps the first order with the fewest crossings, which is closest to the order of the policy's text.
func (g *layout) reduceCrossings() {
	best, fewest := g.order(), g.crossings()
	for sweep := 0; sweep < maxSweeps && fewest > 0; sweep++ {
		for i := range g.layers {
			if sweep%2 == 0 {
				g.layers[i].sortBy(func(c *vertex) []*vertex { return c.left })
			} else {
				g.layers[len(g.layers)-1-i].sortBy(func(c *vertex) []*vertex { return c.right })
			}
		}
		if n := g.crossings(); n < fewest {
			best, fewest = g.order(), n
		}
	}
	for i := range g.layers {
		g.layers[i].vertices = best[i]
		g.layers[i].renumber()
	}
}

func (g *layout) order() [][]*vertex {
	order := make([][]*vertex, len(g.layers))
	for i := range g.layers {
		order[i] = slices.Clone(g.layers[i].vertices)
	}
	return order
}

// sortBy leaves a vertex without such neighbours in its position.
func (l *layer) sortBy(neighbours func(*vertex) []*vertex) {
	barycenter := func(c *vertex) (mean float64) {
		for _, n := range neighbours(c) {
			mean += float64(n.position) / float64(len(neighbours(c)))
		}
		return mean
	}
	moving := slices.DeleteFunc(slices.Clone(l.vertices), func(c *vertex) bool { return len(neighbours(c)) == 0 })
	slices.SortStableFunc(moving, func(a, b *vertex) int { return cmp.Compare(barycenter(a), barycenter(b)) })
	for row, c := range l.vertices {
		if len(neighbours(c)) > 0 {
			l.vertices[row], moving = moving[0], moving[1:]
		}
	}
	l.renumber()
}

func (l *layer) renumber() {
	for row, c := range l.vertices {
		c.position = row
	}
}

func (g *layout) crossings() (n int) {
	for _, l := range g.layers {
		var reached []int // positions in the next layer, by lines from higher vertices
		for _, c := range l.vertices {
			for _, right := range c.right {
				for _, row := range reached {
					if row > right.position {
						n++
					}
				}
			}
			for _, right := range c.right {
				reached = append(reached, right.position)
			}
		}
	}
	return n
}
