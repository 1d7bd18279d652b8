package draw

type point struct{ x, y float64 }

func (p point) plus(x, y float64) point { return point{p.x + x, p.y + y} }

// pen says how a shape is painted. An empty colour paints nothing.
type pen struct {
	class        string
	stroke, fill string
	width        float64
	dashed       bool
}

// shape is a rounded rectangle if it has a size, and else a path from its start through its curves.
type shape struct {
	pen
	start  point
	size   point
	curves []curve
}

// curve is a cubic Bézier curve that starts where the last one ended.
type curve struct{ control1, control2, end point }

func (s *shape) end() point {
	if len(s.curves) == 0 {
		return s.start
	}
	return s.curves[len(s.curves)-1].end
}

func (s *shape) lineTo(p point) { s.curves = append(s.curves, curve{s.end(), p, p}) }

// bendTo leaves level and arrives level.
func (s *shape) bendTo(p point) {
	from := s.end()
	middle := (from.x + p.x) / 2
	s.curves = append(s.curves, curve{point{middle, from.y}, point{middle, p.y}, p})
}

// placedLine is a line of text with its top left corner.
type placedLine struct {
	styledText
	corner  point
	centred bool
}

// canvas is shapes from back to front, and the text over them.
type canvas struct {
	shapes []shape
	lines  []placedLine
	extent point
}

func (s *canvas) box(p pen, corner, size point) {
	s.shapes = append(s.shapes, shape{pen: p, start: corner, size: size})
}

func (s *canvas) polyline(p pen, start point, rest ...point) {
	path := shape{pen: p, start: start}
	for _, next := range rest {
		path.lineTo(next)
	}
	s.shapes = append(s.shapes, path)
}

func (s *canvas) cross(p pen, corner, size point) {
	s.polyline(p, corner, corner.plus(size.x, size.y))
	s.polyline(p, corner.plus(size.x, 0), corner.plus(0, size.y))
}

// write sets lines flush left, or centred in the width if that is not 0. It returns the level beneath them.
func (s *canvas) write(lines textBlock, corner point, width float64) float64 {
	for _, line := range lines {
		placed := placedLine{styledText: line, corner: corner, centred: width > 0}
		if placed.centred {
			placed.corner.x += (width - line.style.measure(line.text)) / 2
		}
		s.lines = append(s.lines, placed)
		corner.y += line.style.lineHeight()
	}
	return corner.y
}
