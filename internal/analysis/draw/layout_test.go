package draw

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/analysis/draw/drawtest"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

type rect struct{ corner, size point }

const slack = 0.01

func (r rect) overlaps(o rect) bool {
	return r.corner.x+slack < o.corner.x+o.size.x && o.corner.x+slack < r.corner.x+r.size.x &&
		r.corner.y+slack < o.corner.y+o.size.y && o.corner.y+slack < r.corner.y+r.size.y
}

func (r rect) holds(o rect) bool {
	return r.corner.x <= o.corner.x+slack && o.corner.x+o.size.x <= r.corner.x+r.size.x+slack &&
		r.corner.y <= o.corner.y+slack && o.corner.y+o.size.y <= r.corner.y+r.size.y+slack
}

func lineRect(l placedLine) rect {
	return rect{l.corner, point{l.style.measure(l.text), l.style.lineHeight()}}
}

// samples returns a small square, as wide as the pen, every few pixels along a path.
func samples(s *shape) (squares []rect) {
	from := s.start
	for _, c := range s.curves {
		steps := math.Ceil(math.Hypot(c.end.x-from.x, c.end.y-from.y)/4) + 4
		for i := 0.0; i <= steps; i++ {
			t, u := i/steps, 1-i/steps
			mix := func(a, b, c, d float64) float64 { return u*u*u*a + 3*u*u*t*b + 3*u*t*t*c + t*t*t*d }
			at := point{mix(from.x, c.control1.x, c.control2.x, c.end.x), mix(from.y, c.control1.y, c.control2.y, c.end.y)}
			squares = append(squares, rect{at.plus(-s.width/2, -s.width/2), point{s.width, s.width}})
		}
		from = c.end
	}
	return squares
}

func boxes(s *canvas, class string) (found []rect) {
	for _, shape := range s.shapes {
		if shape.class == class {
			found = append(found, rect{shape.start, shape.size})
		}
	}
	return found
}

func checkText(t *rapid.T, s *canvas) {
	frames, nodes := boxes(s, "frame"), boxes(s, "node")
	for i, line := range s.lines {
		r, framed := lineRect(line), false
		for _, frame := range frames {
			framed = framed || frame.holds(r) && rect{size: s.extent}.holds(frame)
		}
		if !framed {
			t.Fatalf("%q is cut off", line.text)
		}
		for _, other := range s.lines[:i] {
			if r.overlaps(lineRect(other)) {
				t.Fatalf("%q overlaps %q", line.text, other.text)
			}
		}
		for _, node := range nodes {
			if node.overlaps(r) && !node.holds(r) {
				t.Fatalf("%q crosses the border of a node", line.text)
			}
		}
	}
	for i, node := range nodes {
		for _, other := range nodes[:i] {
			if node.overlaps(other) {
				t.Fatalf("the nodes at %v and %v overlap", node.corner, other.corner)
			}
		}
	}
}

func checkLines(t *rapid.T, s *canvas) {
	var obstacles []rect
	for _, node := range boxes(s, "node") {
		obstacles = append(obstacles, rect{node.corner.plus(2, 2), node.size.plus(-4, -4)}) // lines end on the border
	}
	for _, line := range s.lines {
		obstacles = append(obstacles, lineRect(line))
	}
	for i := range s.shapes {
		shape := &s.shapes[i]
		for _, square := range samples(shape) {
			if !(rect{size: s.extent}).holds(square) {
				t.Fatalf("a line leaves the picture at %v", square.corner)
			}
			for _, obstacle := range obstacles {
				if obstacle.overlaps(square) {
					t.Fatalf("a line of class %s hits a node or a label at %v", shape.class, square.corner)
				}
			}
		}
	}
}

// checkArrows needs a canvas of one diagram, whose shapes are in the order of its nodes and edges.
func checkArrows(t *rapid.T, s *canvas, g *policy.Graph) {
	nodes, edge := boxes(s, "node"), 0
	touches := func(node int, p point) bool {
		return rect{nodes[node].corner.plus(-1, 0), nodes[node].size.plus(2, 0)}.holds(rect{corner: p})
	}
	for i, arrow := range s.shapes {
		if arrow.class != "arrow" {
			continue
		}
		e, line := g.Edges[edge], &s.shapes[i-1]
		if !touches(e.Dst, arrow.start) || !touches(e.Src, line.start) && !touches(e.Src, line.end()) {
			t.Fatalf("edge %d does not run from node %d to node %d", edge, e.Src, e.Dst)
		}
		edge++
	}
	if edge != len(g.Edges) {
		t.Fatalf("%d arrows for %d edges", edge, len(g.Edges))
	}
}

func TestNothingOverlapsOrIsCutOff(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, other := drawtest.Policy().Draw(t, "policy"), drawtest.Policy().Draw(t, "other")
		v := drawtest.Violation(p).Draw(t, "violation")
		witnessed := compose([]*figure{violationFigure(v, report.ByLine)})
		for _, s := range []*canvas{compose(figuresOf([]*policy.Policy{p, other})), witnessed} {
			checkText(t, s)
			checkLines(t, s)
		}
		checkArrows(t, witnessed, v.Graph)
	})
}

// svgText returns the text of a picture without its spaces, where lines may have been broken.
func svgText(t *rapid.T, svg []byte) string {
	var text strings.Builder
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return strings.Join(strings.Fields(text.String()), "")
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.CharData:
			text.Write(token)
		case xml.StartElement:
			if !slices.Contains([]string{"svg", "title", "rect", "path", "text"}, token.Name.Local) {
				t.Fatalf("a name became the element %s", token.Name.Local)
			}
		}
	}
}

func TestEveryPredicateIsThereAsText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawtest.Policy().Draw(t, "policy")
		v := drawtest.Violation(p).Draw(t, "violation")
		var svg bytes.Buffer
		if err := Violation(&svg, v, report.BySeq); err != nil {
			t.Fatal(err)
		}
		wanted := []string{predicate("", v.Graph.Where), predicate("", v.Graph.Require)}
		for _, n := range v.Graph.Nodes {
			wanted = append(wanted, n.Name, predicate("", n.Where), predicate("", n.Require))
		}
		for _, e := range v.Graph.Edges {
			wanted = append(wanted, predicate("", e.Where), predicate("", e.Require))
		}
		text := svgText(t, svg.Bytes())
		for _, want := range wanted {
			if !strings.Contains(text, strings.Join(strings.Fields(want), "")) {
				t.Fatalf("%s is not in the picture", want)
			}
		}
	})
}

func TestAvoidableCrossingIsAvoided(t *testing.T) {
	g := &policy.Graph{Nodes: make([]policy.Node, 4), Edges: []policy.Edge{{Src: 1, Dst: 2}, {Src: 0, Dst: 3}, {Src: 1, Dst: 2}}}
	if n := newLayout(newDiagram(g)).crossings(); n != 0 {
		t.Errorf("%d crossings", n)
	}
}

func TestLinesGroupAsOperatorsDo(t *testing.T) {
	var label textBlock
	label.add(domainStyle, `first = 1 && (second = 2 || third = 3 && fourth = 4) && fifth = 5`)
	var lines []string
	for _, line := range label.wrapped(domainStyle.measure(strings.Repeat("x", 40))) {
		lines = append(lines, line.text)
	}
	const want = "first = 1\n&& (second = 2\n|| third = 3 && fourth = 4) && fifth = 5"
	if got := strings.Join(lines, "\n"); got != want {
		t.Errorf("got\n%s", got)
	}
}
