package draw

import (
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"

	"github.com/lascofs/lascofs/internal/text/safetext"
)

const (
	ink       = "#1f2937"
	grey      = "#5b6472"
	blue      = "#1d4ed8"
	red       = "#c81e1e"
	amber     = "#8a4b00"
	amberLine = "#e08600"
	amberTint = "#fff6e0"
	nodeTint  = "#f6f8fb"
	rule      = "#d5dae1"
	white     = "#ffffff"
)

// style is a way of setting text.
type style struct {
	class  string
	colour string
	size   float64
	bold   bool
	prose  bool // not in a fixed pitch
}

var (
	titleStyle       = &style{class: "title", colour: ink, size: 16, bold: true}
	proseStyle       = &style{class: "prose", colour: grey, size: 13, prose: true}
	nameStyle        = &style{class: "name", colour: ink, size: 14, bold: true}
	plainStyle       = &style{class: "plain", colour: ink, size: 13}
	remarkStyle      = &style{class: "remark", colour: grey, size: 12}
	domainStyle      = &style{class: "domain", colour: blue, size: 13, bold: true}
	requirementStyle = &style{class: "requirement", colour: red, size: 13}
	witnessStyle     = &style{class: "witness", colour: amber, size: 12}
	culpritStyle     = &style{class: "witness", colour: amber, size: 12, bold: true}
	verdictStyle     = &style{class: "witness", colour: amber, size: 13, prose: true}
)

// styledText is text in one style, with nothing in it that is not printable.
type styledText struct {
	text  string
	style *style
}

// textBlock is texts one beneath the other.
type textBlock []styledText

// add leaves out an empty text.
func (w *textBlock) add(s *style, text string) {
	if text != "" {
		*w = append(*w, styledText{safetext.Line(text), s})
	}
}

func (s *style) lineHeight() float64 { return s.size + 6 }

// pitch is the advance of the widest common monospaced fonts, in ems.
const pitch = 0.605

// fromUnknownFont reports whether a character is past Latin, Greek, Cyrillic and punctuation, where common fonts give
// out.
func fromUnknownFont(r rune) bool { return r >= 0x530 && (r < 0x2010 || r > 0x2026) }

// advance returns the width of a character in ems, erring on the wide side.
func (s *style) advance(r rune) float64 {
	switch kind := width.LookupRune(r).Kind(); {
	case unicode.In(r, unicode.Mn, unicode.Me):
		return 0
	case kind == width.EastAsianWide && unicode.IsSymbol(r):
		return 1.3 // emoji
	case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
		return 1.05
	case fromUnknownFont(r):
		return 0.9
	case !s.prose:
		return pitch
	case strings.ContainsRune(" fijlrt.,:;'!|()/I-", r):
		return 0.42
	case strings.ContainsRune("mwMW@%", r) || r >= utf8.RuneSelf:
		return 1
	case unicode.IsLower(r) || unicode.IsDigit(r):
		return 0.64
	}
	return 0.84
}

func (s *style) measure(text string) (pixels float64) {
	for _, r := range text {
		pixels += s.advance(r) * s.size
	}
	return pixels
}

// wrapped breaks each text into lines that are at most limit wide.
func (w textBlock) wrapped(limit float64) (lines textBlock) {
	for _, p := range w {
		for rest := p.text; rest != ""; {
			n := p.style.breakPoint(rest, limit)
			lines = append(lines, styledText{rest[:n], p.style})
			rest = strings.TrimPrefix(rest[n:], " ")
		}
	}
	return lines
}

// breakPoint returns how much of text goes on a line: it ends before an && or an || if it can, and else between words.
func (s *style) breakPoint(text string, limit float64) int {
	fits, pixels := len(text), 0.0
	for i, r := range text {
		if pixels += s.advance(r) * s.size; pixels > limit && i > 0 {
			fits = i
			break
		}
	}
	if fits == len(text) {
		return fits
	}
	if i := loosestOperator(text, fits); i > 0 {
		return i
	}
	if i := strings.LastIndexByte(text[:fits+1], ' '); i > fits/3 {
		return i
	}
	if i := strings.LastIndexAny(text[:fits], "/,_"); i > fits/3 {
		return i + 1
	}
	return fits
}

// loosestOperator returns the last of the && and || up to a position that bind most loosely, so that lines group as the
// operators do. It is 0 if there is none.
func loosestOperator(text string, upTo int) (at int) {
	depth, loosest := 0, math.MaxInt
	for i := 0; i <= upTo; i++ {
		switch rest := text[i:]; {
		case rest[0] == '(':
			depth += 2
		case rest[0] == ')':
			depth -= 2
		case strings.HasPrefix(rest, " || ") && depth <= loosest:
			at, loosest = i, depth
		case strings.HasPrefix(rest, " && ") && depth+1 <= loosest:
			at, loosest = i, depth+1
		}
	}
	return at
}

func (w textBlock) size() (extent point) {
	for _, line := range w {
		extent.x = max(extent.x, line.style.measure(line.text))
		extent.y += line.style.lineHeight()
	}
	return extent
}
