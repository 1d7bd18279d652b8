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
	vertexGap   = 18
	gutterWidth = 34
)

// vertex is a node, or a dummy vertex of an edge, in one layer.
type vertex struct {
	// The vertex reaches this far up and down from y, which is a node's middle or the level of an edge's line.
	y, up, down     float64
	width           float64
	layer, position int
	left, right     []*vertex

	isNode       bool
	above, below textBlock // a node has only the first
}

// edgeChain is the vertices of one edge from left to right, its nodes included. A loop's has its node and its label.
type edgeChain struct {
	vertices []*vertex
	// leave and arrive are the levels at which the line meets its first and its last node.
	leave, arrive float64
}

func (s *edgeChain) isLoop() bool { return len(s.vertices) == 2 }

type layer struct {
	vertices []*vertex
	x, width float64
}

// layout is the geometry of one diagram.
type layout struct {
	layers []layer
	nodes  []*vertex
	chains []edgeChain
	extent point
}

func newLayout(d *diagram) *layout {
	g := &layout{}
	for node, rank := range assignRanks(d.graph) {
		g.nodes = append(g.nodes, g.add(&vertex{isNode: true, above: d.nodes[node].wrapped(wrapWidth)}, 2*rank))
	}
	for i, edge := range d.graph.Edges {
		g.addChain(g.nodes[edge.Src], g.nodes[edge.Dst], &d.edges[i])
	}
	for i, node := range g.nodes {
		g.sizeNode(node, d.nodes[i].copied)
	}
	g.reduceCrossings()
	g.assignCoordinates()
	g.placePorts()
	g.placeLayers()
	return g
}

func (g *layout) add(c *vertex, layerIndex int) *vertex {
	for len(g.layers) <= layerIndex {
		g.layers = append(g.layers, layer{})
	}
	l := &g.layers[layerIndex]
	c.layer, c.position = layerIndex, len(l.vertices)
	l.vertices = append(l.vertices, c)
	return c
}

func (g *layout) addChain(left, right *vertex, words *edgeLabel) {
	if left.layer > right.layer {
		left, right = right, left
	}
	label := &vertex{above: words.above.wrapped(wrapWidth), below: words.below.wrapped(wrapWidth)}
	above, below := label.above.size(), label.below.size()
	label.width = max(above.x, below.x, nodeMinimum/2)
	label.up, label.down = above.y+lineMargin, below.y+lineMargin
	vertices := []*vertex{left, g.add(label, left.layer+1)}
	if left == right {
		// The line runs round the whole label.
		label.up = max((above.y+below.y)/2+lineMargin, portSpacing/2)
		label.down, label.width = label.up, label.width+loopRoom
	} else {
		for i := left.layer + 2; i < right.layer; i++ {
			vertices = append(vertices, g.add(&vertex{}, i))
		}
		vertices = append(vertices, right)
	}
	for i, c := range vertices[1:] {
		c.left, vertices[i].right = append(c.left, vertices[i]), append(vertices[i].right, c)
	}
	g.chains = append(g.chains, edgeChain{vertices: vertices})
}

func (g *layout) sizeNode(node *vertex, copied bool) {
	ports := len(node.right)
	for _, s := range g.chains {
		if s.isLoop() && s.vertices[0] == node {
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

// placeLayers widens a gutter with the height that lines climb in it.
func (g *layout) placeLayers() {
	for i := range g.layers {
		l := &g.layers[i]
		climb := 0.0
		for _, c := range l.vertices {
			l.width = max(l.width, c.width)
			for _, left := range c.left {
				climb = max(climb, c.y-left.y, left.y-c.y)
			}
		}
		if i > 0 && slices.ContainsFunc(l.vertices, func(c *vertex) bool { return len(c.left) > 0 }) {
			g.extent.x += gutterWidth + min(climb/3, 2*gutterWidth)
		}
		l.x = g.extent.x
		g.extent.x += l.width
	}
}
