package draw

import (
	"bufio"
	"fmt"
	"html"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/text/safetext"
)

const (
	fixedFonts = "'DejaVu Sans Mono',Menlo,Consolas,'Liberation Mono',monospace"
	proseFonts = "'Helvetica Neue',Arial,'Liberation Sans','DejaVu Sans',sans-serif"
)

// writeSVG uses no style sheet and no id, which would clash between pictures in one page.
func writeSVG(w io.Writer, figures []*figure) error {
	s := compose(figures)
	names := make([]string, len(figures))
	for i, sheet := range figures {
		names[i] = sheet.name
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %.0[1]f %.0[2]f"`+
		` role="img" font-family="%s" stroke-linecap="round">`+"\n", math.Ceil(s.extent.x), math.Ceil(s.extent.y), fixedFonts)
	fmt.Fprintf(out, "<title>%s</title>\n", html.EscapeString(safetext.Line(strings.Join(names, ", "))))
	for i := range s.shapes {
		writeShape(out, &s.shapes[i])
	}
	for _, line := range s.lines {
		writeLine(out, line)
	}
	fmt.Fprintln(out, "</svg>")
	return out.Flush()
}

func number(f float64) string { return strconv.FormatFloat(math.Round(f*10)/10, 'f', -1, 64) }

func (p point) String() string { return number(p.x) + " " + number(p.y) }

func writeShape(w io.Writer, s *shape) {
	if len(s.curves) == 0 {
		fmt.Fprintf(w, `<rect x="%s" y="%s" width="%s" height="%s" rx="10"`,
			number(s.start.x), number(s.start.y), number(s.size.x), number(s.size.y))
	} else {
		fmt.Fprintf(w, `<path d="M%v`, s.start)
		for _, c := range s.curves {
			if c.control2 == c.end {
				fmt.Fprintf(w, "L%v", c.end)
			} else {
				fmt.Fprintf(w, "C%v %v %v", c.control1, c.control2, c.end)
			}
		}
		fmt.Fprint(w, `"`)
	}
	fill := s.fill
	if fill == "" {
		fill = "none"
	}
	fmt.Fprintf(w, ` class="%s" fill="%s"`, s.class, fill)
	if s.stroke != "" {
		fmt.Fprintf(w, ` stroke="%s" stroke-width="%s"`, s.stroke, number(s.width))
	}
	if s.dashed {
		fmt.Fprint(w, ` stroke-dasharray="5 5"`)
	}
	fmt.Fprintln(w, "/>")
}

func writeLine(w io.Writer, line placedLine) {
	s := line.style
	width, x, anchor := s.measure(line.text), line.corner.x, ""
	if line.centred {
		x, anchor = x+width/2, ` text-anchor="middle"`
	}
	baseline := line.corner.y + s.lineHeight()/2 + 0.35*s.size
	fmt.Fprintf(w, `<text x="%s" y="%s" class="%s" fill="%s" font-size="%s"%s`,
		number(x), number(baseline), s.class, s.colour, number(s.size), anchor)
	if s.bold {
		fmt.Fprint(w, ` font-weight="bold"`)
	}
	if s.prose {
		fmt.Fprintf(w, ` font-family="%s"`, proseFonts)
	}
	// Such characters come from whatever font has them, at any width. The viewer is told to make them fit.
	if strings.ContainsFunc(line.text, fromUnknownFont) {
		fmt.Fprintf(w, ` textLength="%s" lengthAdjust="spacingAndGlyphs"`, number(width))
	}
	if strings.Contains(line.text, "  ") || strings.HasPrefix(line.text, " ") {
		fmt.Fprint(w, ` xml:space="preserve"`)
	}
	fmt.Fprintf(w, ">%s</text>\n", escapeMarkup.Replace(line.text))
}

// escapeMarkup is enough between tags.
var escapeMarkup = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
