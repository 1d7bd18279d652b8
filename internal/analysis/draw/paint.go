package draw

import (
	"github.com/lascofs/lascofs/internal/lang/policy"
)

const (
	arrowLength = 10
	arrowWidth  = 9
	markSize    = 10 // of the cross on a negative edge
)

// painter puts a layout into a canvas.
type painter struct {
	*canvas
	layout *layout
	origin point
}

func (p *painter) paint(d *diagram) {
	for i, node := range p.layout.nodes {
		p.node(node, &d.nodes[i])
	}
	for i := range p.layout.chains {
		p.edge(&p.layout.chains[i], &d.graph.Edges[i], d.edges[i].matched)
	}
}

// at returns the points at the two sides of a vertex's layer, at a level.
func (p *painter) at(c *vertex, level float64) (left, right point) {
	l := &p.layout.layers[c.layer]
	left = p.origin.plus(l.x, level)
	return left, left.plus(l.width, 0)
}

func (p *painter) node(c *vertex, label *nodeLabel) {
	outline := pen{class: "node", stroke: grey, fill: nodeTint, width: 1.2, dashed: label.local}
	if label.matched {
		outline.stroke, outline.fill, outline.width = amberLine, amberTint, 1.8
	}
	corner, right := p.at(c, c.y-c.up)
	size := point{right.x - corner.x, 2 * c.up}
	if label.copied {
		card := outline
		card.class = "copy"
		for _, inset := range [...]float64{2 * cardOffset, cardOffset} {
			p.box(card, corner.plus(inset, inset), size.plus(-2*inset, 0))
		}
	}
	p.box(outline, corner, size)
	p.write(c.above, corner.plus(0, c.up-c.above.size().y/2), size.x)
}

func edgePen(edge *policy.Edge, matched bool) pen {
	line := pen{class: "edge", stroke: ink, width: 1.4, dashed: edge.Kind != policy.Plain}
	switch {
	case matched:
		line.stroke, line.width = amberLine, 2
	case required(edge.Kind):
		line.stroke = red
	case edge.Kind == policy.Absence:
		line.stroke = blue
	}
	if edge.Times > 1 {
		line.width = 3
	}
	return line
}

func (p *painter) edge(s *edgeChain, edge *policy.Edge, matched bool) {
	line := shape{pen: edgePen(edge, matched)}
	_, tip := p.at(s.vertices[0], s.leave)
	line.start = tip
	pointsLeft := s.isLoop() || p.layout.nodes[edge.Dst] == s.vertices[0]
	switch {
	case s.isLoop():
		_, tip = p.at(s.vertices[0], s.arrive)
		p.loop(&line, s.vertices[1])
		line.bendTo(tip.plus(arrowLength, 0))
	case pointsLeft:
		line.start = tip.plus(arrowLength, 0)
		line.bendTo(p.pass(&line, s))
	default:
		tip = p.pass(&line, s)
		line.bendTo(tip.plus(-arrowLength, 0))
	}
	p.shapes = append(p.shapes, line)
	back := -float64(arrowLength)
	if pointsLeft {
		back = arrowLength
	}
	p.polyline(pen{class: "arrow", fill: line.stroke}, tip, tip.plus(back, arrowWidth/2.0), tip.plus(back, -arrowWidth/2.0))
	if negative(edge.Kind) {
		// The first curve is in a gutter, where there is no text.
		from, to := line.start, line.curves[0].end
		middle := point{(from.x + to.x) / 2, (from.y + to.y) / 2}
		p.cross(pen{class: "negative", stroke: line.stroke, width: 2.2},
			middle.plus(-markSize/2, -markSize/2), point{markSize, markSize})
	}
}

// pass takes a line through the vertices between its nodes, and returns where it must end.
func (p *painter) pass(line *shape, s *edgeChain) point {
	last := len(s.vertices) - 1
	for _, c := range s.vertices[1:last] {
		left, right := p.at(c, c.y)
		line.bendTo(left)
		line.lineTo(right)
		p.write(c.above, left.plus(0, -c.up), right.x-left.x)
		p.write(c.below, left.plus(0, lineMargin), right.x-left.x)
	}
	end, _ := p.at(s.vertices[last], s.arrive)
	return end
}

// loop takes a line round a label.
func (p *painter) loop(line *shape, c *vertex) {
	top, _ := p.at(c, c.y-c.up)
	bottom, _ := p.at(c, c.y+c.down)
	textWidth := c.width - loopRoom
	const pull = loopRoom * 4 / 3.0 // a curve reaches three quarters of the way to its control points
	line.bendTo(top)
	line.lineTo(top.plus(textWidth, 0))
	line.curves = append(line.curves, curve{top.plus(textWidth+pull, 0), bottom.plus(textWidth+pull, 0), bottom.plus(textWidth, 0)})
	line.lineTo(bottom)
	level := p.write(c.above, top.plus(0, lineMargin), textWidth)
	p.write(c.below, point{top.x, level}, textWidth)
}
