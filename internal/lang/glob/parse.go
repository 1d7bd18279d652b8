package glob

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	special = `*?{}[],\`

	// These bound the memory and the depth of a search.
	maxPatternBytes = 64 << 10
	maxBranches     = 256
)

var captureSyntax = regexp.MustCompile(`^\{([\pL_][\pL\pN_]*)\}`)

type op uint8

const (
	opAccept   op = iota
	opLiteral     // text
	opOne         // ?
	opStar        // *
	opCapture     // {name}
	opAnything    // **
	opSegments    // **/ at the start of a segment
	opBeneath     // the ** of a final /**
	opChoice
)

type node struct {
	op           op
	text         string
	row          int // which bits of search.tried are this node's, unless it is a literal or accepts
	capture      int
	startsName   bool // it follows a slash
	alternatives []*node
	next         *node
	nested       [][]*node // a choice's alternatives, until they are linked
}

type parser struct {
	glob      *Glob
	rest      string
	capturing bool
}

func compile(pattern string, capturing bool) (*Glob, error) {
	if len(pattern) > maxPatternBytes {
		return nil, fmt.Errorf("the pattern is longer than %d bytes", maxPatternBytes)
	}
	g := &Glob{pattern: pattern}
	p := parser{glob: g, rest: pattern, capturing: capturing}
	nodes, err := p.sequence(false, true)
	if err != nil {
		return nil, err
	}
	if len(nodes) > 0 && nodes[len(nodes)-1].op == opLiteral {
		g.suffix = nodes[len(nodes)-1].text
	}
	if len(nodes) > 0 && nodes[0].op == opLiteral {
		g.prefix, nodes = nodes[0].text, nodes[1:]
	}
	g.start = link(nodes, &node{op: opAccept})
	return g, nil
}

// sequence parses up to the end of the pattern or of an alternative.
func (p *parser) sequence(inChoice, startsSegment bool) ([]*node, error) {
	var nodes []*node
	for p.rest != "" {
		if inChoice && (p.rest[0] == ',' || p.rest[0] == '}') {
			break
		}
		n, err := p.item(inChoice, startsSegment)
		if err != nil {
			return nil, err
		}
		startsSegment = n.op == opSegments || strings.HasSuffix(n.text, "/")
		nodes = append(nodes, n)
	}
	return nodes, nil
}

func (p *parser) item(inChoice, startsSegment bool) (*node, error) {
	if !strings.ContainsRune("*?{}", rune(p.rest[0])) {
		return p.literal(inChoice), nil
	}
	n := &node{row: p.glob.branches}
	if p.glob.branches++; p.glob.branches > maxBranches {
		return nil, fmt.Errorf("the pattern has more than %d wildcards and choices", maxBranches)
	}
	switch p.rest[0] {
	case '}':
		return nil, errors.New(`the pattern has a } without a {; write \} for the character`)
	case '{':
		if name := captureSyntax.FindStringSubmatch(p.rest); name != nil {
			return n, p.capture(n, name[1], inChoice)
		}
		return n, p.choice(n, startsSegment)
	case '?':
		n.op, p.rest = opOne, p.rest[1:]
	default:
		p.stars(n, startsSegment)
	}
	return n, nil
}

func (p *parser) literal(inChoice bool) *node {
	var text []byte
	for p.rest != "" {
		c := p.rest[0]
		if strings.ContainsRune("*?{}", rune(c)) || c == ',' && inChoice {
			break
		}
		if c == '\\' && len(p.rest) > 1 && strings.IndexByte(special, p.rest[1]) >= 0 {
			p.rest = p.rest[1:]
		}
		text, p.rest = append(text, p.rest[0]), p.rest[1:]
	}
	return &node{op: opLiteral, text: string(text)}
}

func (p *parser) stars(n *node, startsSegment bool) {
	after := strings.TrimLeft(p.rest, "*")
	switch {
	case len(p.rest)-len(after) == 1:
		n.op = opStar
	case startsSegment && strings.HasPrefix(after, "/"):
		n.op, after = opSegments, after[1:]
	default:
		// A ** that is the whole pattern follows no directory.
		n.op, n.startsName = opAnything, startsSegment && len(p.rest) < len(p.glob.pattern)
	}
	p.rest = after
}

func (p *parser) capture(n *node, name string, inChoice bool) error {
	switch {
	case !p.capturing:
		return fmt.Errorf("{%s} captures only in a files rule; write * for any segment, or {a,b} for a choice", name)
	case inChoice:
		return fmt.Errorf("{%s} is inside a choice; give the rule several patterns instead", name)
	case slices.Contains(p.glob.captures, name):
		return fmt.Errorf("the pattern captures {%s} twice", name)
	}
	n.op, n.capture = opCapture, len(p.glob.captures)
	p.glob.captures = append(p.glob.captures, name)
	p.rest = p.rest[len(name)+len("{}"):]
	return nil
}

func (p *parser) choice(n *node, startsSegment bool) error {
	n.op = opChoice
	for p.rest[0] != '}' {
		p.rest = p.rest[1:]
		alternative, err := p.sequence(true, startsSegment)
		if err != nil {
			return err
		}
		if p.rest == "" {
			return errors.New(`the pattern has a { without a }; write \{ for the character`)
		}
		n.nested = append(n.nested, alternative)
	}
	if p.capturing && len(n.nested) == 1 {
		return errors.New("these braces hold neither a label's name, of letters, digits and _, nor a choice such as {a,b}")
	}
	p.rest = p.rest[1:]
	return nil
}

// link chains nodes in front of next, and returns the first.
func link(nodes []*node, next *node) *node {
	for _, n := range slices.Backward(nodes) {
		if n.op == opAnything && n.startsName && next.op == opAccept {
			n.op = opBeneath
		}
		for _, alternative := range n.nested {
			n.alternatives = append(n.alternatives, link(alternative, next))
		}
		n.nested, n.next, next = nil, next, n
	}
	return next
}
