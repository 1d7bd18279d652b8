package glob

import (
	"fmt"
	"strings"
)

// Residue is what is left of a pattern once it has read the path of a directory. If one pattern leaves equal residues
// after two directories, it treats every relative path alike beneath both, captures included.
type Residue struct {
	// Some is false only if no path beneath the directory matches, and All is true only if every one does.
	Some, All bool
	// Settled says that every path beneath matches, with the same captures.
	Settled bool

	states string
}

// Beneath returns what the pattern makes of the paths beneath a directory. If the residue is settled, the captures are
// left in values, which is nil or as long as Captures.
func (g *Glob) Beneath(dir string, values []string) Residue {
	text := strings.TrimSuffix(dir, "/") + "/"
	rest, ok := strings.CutPrefix(text, g.prefix)
	if !ok {
		if wanted, ok := strings.CutPrefix(g.prefix, text); ok {
			return Residue{Some: true, states: fmt.Sprintf("prefix %q", wanted)}
		}
		return Residue{}
	}
	if values == nil {
		values = make([]string, len(g.captures))
	}
	var residue Residue
	s := search{text: rest}
	s.onTextEnd = func(n *node, wanted string) bool {
		captured := values[:len(values)-n.capturesAhead()]
		// If the captures cannot differ, a state that matches everything makes the other states irrelevant.
		if residue.All = n.takesAll(); residue.All && (len(values) == 0 || !residue.Some && len(captured) == len(values)) {
			residue.Settled, residue.states = true, fmt.Sprintf("all %q", captured)
		} else {
			residue.states += fmt.Sprintf("%p %q %q;", n, wanted, captured)
		}
		residue.Some = true
		return residue.All
	}
	s.run(g, values)
	return residue
}

// takesAll reports whether the pattern from this node on matches any text that is not empty.
func (n *node) takesAll() bool {
	return n.op == opBeneath || n.op == opAnything && n.next.op == opAccept
}

// capturesAhead counts the captures from this node on. No choice holds one.
func (n *node) capturesAhead() int {
	count := 0
	for ; n != nil; n = n.next {
		if n.op == opCapture {
			count++
		}
	}
	return count
}
