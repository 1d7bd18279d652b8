package draw

const (
	pageMargin    = 8
	figurePadding = 20
	figureGap     = 16
	blockGap      = 16
	minTextWidth  = 420
	badgeSize     = 15
)

// compose puts each figure in a frame, all of one width.
func compose(figures []*figure) *canvas {
	page := page{canvas: &canvas{}, layouts: map[*diagram]*layout{}, width: minTextWidth, y: pageMargin}
	for _, s := range figures {
		for _, d := range s.diagrams {
			page.layouts[d] = newLayout(d)
			page.width = max(page.width, page.layouts[d].extent.x)
		}
	}
	for i, s := range figures {
		if i > 0 {
			page.y += figureGap
		}
		page.addFigure(s)
	}
	page.extent = point{page.width + 2*leftEdge, page.y + pageMargin}
	return page.canvas
}

const leftEdge = pageMargin + figurePadding

type page struct {
	*canvas
	layouts map[*diagram]*layout
	width   float64 // inside the frames
	y       float64 // of whatever comes next
}

func (p *page) addFigure(s *figure) {
	frame, top := len(p.shapes), p.y
	outline := pen{class: "frame", stroke: rule, fill: white, width: 1}
	crossed := len(s.diagrams[0].caption) == 0 && s.diagrams[0].graph.Forbid
	if crossed {
		outline.stroke = red
	}
	p.box(outline, point{pageMargin, top}, point{})
	p.y += figurePadding - 4
	p.heading(s.head, crossed)
	for _, d := range s.diagrams {
		p.diagram(d)
	}
	if len(s.foot) > 0 {
		p.rule()
		p.paragraph(s.foot)
		p.y -= 6
	}
	p.y += figurePadding - 4
	p.shapes[frame].size = point{p.width + 2*figurePadding, p.y - top}
}

// heading has the cross of a negative policy before its first text.
func (p *page) heading(head textBlock, crossed bool) {
	if !crossed {
		p.paragraph(head)
		return
	}
	const indent = badgeSize + 12
	corner := point{leftEdge + 1, p.y + (head[0].style.lineHeight()-badgeSize)/2}
	p.cross(pen{class: "forbid", stroke: red, width: 4}, corner, point{badgeSize, badgeSize})
	p.y = p.write(head[:1].wrapped(p.width-indent), point{leftEdge + indent, p.y}, 0)
	p.paragraph(head[1:])
}

func (p *page) paragraph(w textBlock) { p.y = p.write(w.wrapped(p.width), point{leftEdge, p.y}, 0) }

func (p *page) rule() {
	p.y += blockGap
	p.polyline(pen{class: "rule", stroke: rule, width: 1}, point{leftEdge, p.y}, point{leftEdge + p.width, p.y})
	p.y += blockGap / 2
}

func (p *page) diagram(d *diagram) {
	if len(d.caption) > 0 {
		p.rule()
		p.heading(d.caption, d.graph.Forbid)
	}
	g := p.layouts[d]
	p.y += blockGap
	(&painter{p.canvas, g, point{leftEdge + (p.width-g.extent.x)/2, p.y}}).paint(d)
	p.y += g.extent.y
	if len(d.notes) > 0 {
		p.y = p.write(d.notes.wrapped(p.width), point{leftEdge, p.y + blockGap}, p.width)
	}
}
