package glob

import (
	"strings"
	"unicode/utf8"
)

type search struct {
	text string
	// One bit for each node and position says that it has been tried. Most searches need only the first few.
	tried     [16]uint64
	moreTried []uint64
	// ranOut, if set, is told of each node at which the text ends, with the part of a literal that is still wanted. The
	// search goes on unless it returns true.
	onTextEnd func(n *node, wanted string) bool
}

func (s *search) run(g *Glob, values []string) bool {
	if words := g.branches*(len(s.text)+1)/64 + 1; words > len(s.tried) {
		s.moreTried = make([]uint64, words)
	}
	return s.matchFrom(g.start, 0, values)
}

// markTried marks a node as tried at a position, and reports whether it had not been.
func (s *search) markTried(n *node, at int) bool {
	bit := n.row*(len(s.text)+1) + at
	words := s.moreTried
	if words == nil {
		words = s.tried[:]
	}
	word, mask := &words[bit/64], uint64(1)<<(bit%64)
	fresh := *word&mask == 0
	*word |= mask
	return fresh
}

// matchFrom reports whether the text from a position on matches the pattern from a node on.
func (s *search) matchFrom(n *node, at int, values []string) bool {
	rest := s.text[at:]
	switch n.op {
	case opAccept:
		return rest == "" && s.onTextEnd == nil
	case opLiteral:
		if strings.HasPrefix(rest, n.text) {
			return s.matchFrom(n.next, at+len(n.text), values)
		}
		return s.onTextEnd != nil && strings.HasPrefix(n.text, rest) && s.onTextEnd(n, n.text[len(rest):])
	case opChoice:
		return s.choice(n, at, values)
	case opAnything, opSegments:
		return s.acrossSegments(n, at, values)
	case opBeneath:
		if s.onTextEnd != nil {
			return s.markTried(n, 0) && s.onTextEnd(n, "")
		}
		return rest != ""
	default:
		if rest == "" && s.onTextEnd != nil {
			return s.markTried(n, at) && s.onTextEnd(n, "")
		}
		return s.withinSegment(n, at, values)
	}
}

func (s *search) choice(n *node, at int, values []string) bool {
	if !s.markTried(n, at) {
		return false
	}
	for _, alternative := range n.alternatives {
		if s.matchFrom(alternative, at, values) {
			return true
		}
	}
	return false
}

// acrossSegments takes as little as it can.
func (s *search) acrossSegments(n *node, start int, values []string) bool {
	for at := start; s.markTried(n, at); {
		if s.matchFrom(n.next, at, values) {
			return true
		}
		if at == len(s.text) {
			return s.onTextEnd != nil && s.onTextEnd(n, "")
		}
		if n.op == opAnything {
			at += s.width(at)
		} else if slash := strings.IndexByte(s.text[at:], '/'); slash >= 0 {
			at += slash + 1
		} else {
			break
		}
	}
	return false
}

// withinSegment takes as much as it can.
func (s *search) withinSegment(n *node, start int, values []string) bool {
	least := start
	if n.op != opStar {
		if start == len(s.text) || s.text[start] == '/' {
			return false
		}
		least += s.width(start)
	}
	if !s.markTried(n, least) {
		return false
	}
	end := least
	for n.op != opOne && end < len(s.text) && s.text[end] != '/' && s.markTried(n, end+s.width(end)) {
		end += s.width(end)
	}
	for {
		if n.op == opCapture && values != nil {
			values[n.capture] = s.text[start:end]
		}
		if s.matchFrom(n.next, end, values) {
			return true
		}
		if end <= least {
			return false
		}
		_, width := utf8.DecodeLastRuneInString(s.text[least:end])
		end -= width
	}
}

// width is that of the character at a position. A byte that is not UTF-8 is a character.
func (s *search) width(at int) int {
	if s.text[at] < utf8.RuneSelf {
		return 1
	}
	_, width := utf8.DecodeRuneInString(s.text[at:])
	return width
}
