package draw

const (
	pageMargin   = 8
	sheetPadding = 20
	sheetGap     = 16
	blockGap     = 16
	minTextWidth = 420
	badgeSize    = 15
)

// compose puts each sheet in a frame, all of one width.
func compose(sheets []*sheet) *scene {
	page := page{scene: &scene{}, grids: map[*diagram]*grid{}, width: minTextWidth, y: pageMargin}
	for _, s := range sheets {
		for _, d := range s.diagrams {
			page.grids[d] = newGrid(d)
			page.width = max(page.width, page.grids[d].extent.x)
		}
	}
	for i, s := range sheets {
		if i > 0 {
			page.y += sheetGap
		}
		page.sheet(s)
	}
	page.extent = point{page.width + 2*leftEdge, page.y + pageMargin}
	return page.scene
}

const leftEdge = pageMargin + sheetPadding

type page struct {
	*scene
	grids map[*diagram]*grid
	width float64 // inside the frames
	y     float64 // of whatever comes next
}

func (p *page) sheet(s *sheet) {
	frame, top := len(p.shapes), p.y
	outline := pen{class: "frame", stroke: rule, fill: white, width: 1}
	crossed := len(s.diagrams[0].caption) == 0 && s.diagrams[0].graph.Forbid
	if crossed {
		outline.stroke = red
	}
	p.box(outline, point{pageMargin, top}, point{})
	p.y += sheetPadding - 4
	p.heading(s.head, crossed)
	for _, d := range s.diagrams {
		p.diagram(d)
	}
	if len(s.foot) > 0 {
		p.rule()
		p.paragraph(s.foot)
		p.y -= 6
	}
	p.y += sheetPadding - 4
	p.shapes[frame].size = point{p.width + 2*sheetPadding, p.y - top}
}

// heading has the cross of a negative policy before its first phrase.
func (p *page) heading(head words, crossed bool) {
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

func (p *page) paragraph(w words) { p.y = p.write(w.wrapped(p.width), point{leftEdge, p.y}, 0) }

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
	g := p.grids[d]
	p.y += blockGap
	(&painter{p.scene, g, point{leftEdge + (p.width-g.extent.x)/2, p.y}}).paint(d)
	p.y += g.extent.y
	if len(d.notes) > 0 {
		p.y = p.write(d.notes.wrapped(p.width), point{leftEdge, p.y + blockGap}, p.width)
	}
}
