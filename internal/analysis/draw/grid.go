package draw

import (
	"slices"
)

// Lengths, in pixels.
const (
	wrapWidth   = 300
	nodePadding = 12
	nodeMinimum = 72
	cardOffset  = 5  // between the cards of a copied node
	lineMargin  = 5  // between a line and its label
	loopRoom    = 16 // to turn round in
	portSpacing = 14
	portMargin  = 14 // keeps lines off the round corners
	cellGap     = 18
	gutterWidth = 34
)

// cell is the room that a node, or an edge on its way, takes in one column.
type cell struct {
	// The cell reaches this far up and down from y, which is a node's middle or the level of an edge's line.
	y, up, down float64
	width       float64
	column, row int
	left, right []*cell

	isNode       bool
	above, below words // a node has only the first
}

// strand is the cells of one edge from left to right, its nodes included. A loop's has its node and its label.
type strand struct {
	cells []*cell
	// leave and arrive are the levels at which the line meets its first and its last node.
	leave, arrive float64
}

func (s *strand) isLoop() bool { return len(s.cells) == 2 }

type column struct {
	cells    []*cell
	x, width float64
}

// grid is the layout of one diagram.
type grid struct {
	columns []column
	nodes   []*cell
	strands []strand
	extent  point
}

func newGrid(d *diagram) *grid {
	g := &grid{}
	for node, rank := range ranks(d.graph) {
		g.nodes = append(g.nodes, g.add(&cell{isNode: true, above: d.nodes[node].wrapped(wrapWidth)}, 2*rank))
	}
	for i, edge := range d.graph.Edges {
		g.addStrand(g.nodes[edge.Src], g.nodes[edge.Dst], &d.edges[i])
	}
	for i, node := range g.nodes {
		g.sizeNode(node, d.nodes[i].copied)
	}
	g.untangle()
	g.placeRows()
	g.placePorts()
	g.placeColumns()
	return g
}

func (g *grid) add(c *cell, columnIndex int) *cell {
	for len(g.columns) <= columnIndex {
		g.columns = append(g.columns, column{})
	}
	col := &g.columns[columnIndex]
	c.column, c.row = columnIndex, len(col.cells)
	col.cells = append(col.cells, c)
	return c
}

func (g *grid) addStrand(left, right *cell, words *edgeLabel) {
	if left.column > right.column {
		left, right = right, left
	}
	label := &cell{above: words.above.wrapped(wrapWidth), below: words.below.wrapped(wrapWidth)}
	above, below := label.above.size(), label.below.size()
	label.width = max(above.x, below.x, nodeMinimum/2)
	label.up, label.down = above.y+lineMargin, below.y+lineMargin
	cells := []*cell{left, g.add(label, left.column+1)}
	if left == right {
		// The line runs round the whole label.
		label.up = max((above.y+below.y)/2+lineMargin, portSpacing/2)
		label.down, label.width = label.up, label.width+loopRoom
	} else {
		for i := left.column + 2; i < right.column; i++ {
			cells = append(cells, g.add(&cell{}, i))
		}
		cells = append(cells, right)
	}
	for i, c := range cells[1:] {
		c.left, cells[i].right = append(c.left, cells[i]), append(cells[i].right, c)
	}
	g.strands = append(g.strands, strand{cells: cells})
}

func (g *grid) sizeNode(node *cell, copied bool) {
	ports := len(node.right)
	for _, s := range g.strands {
		if s.isLoop() && s.cells[0] == node {
			ports++
		}
	}
	ports = max(ports, len(node.left))
	text := node.above.size()
	node.width = max(text.x+2*nodePadding, nodeMinimum)
	node.up = max(text.y+2*nodePadding, float64(ports-1)*portSpacing+2*portMargin) / 2
	node.down = node.up
	if copied {
		node.down += 2 * cardOffset
	}
}

// placeColumns widens a gutter with the height that lines climb in it.
func (g *grid) placeColumns() {
	for i := range g.columns {
		col := &g.columns[i]
		climb := 0.0
		for _, c := range col.cells {
			col.width = max(col.width, c.width)
			for _, left := range c.left {
				climb = max(climb, c.y-left.y, left.y-c.y)
			}
		}
		if i > 0 && slices.ContainsFunc(col.cells, func(c *cell) bool { return len(c.left) > 0 }) {
			g.extent.x += gutterWidth + min(climb/3, 2*gutterWidth)
		}
		col.x = g.extent.x
		g.extent.x += col.width
	}
}
