package tree

import "github.com/lascofs/lascofs/monitor/internal/fusefs/backing"

// names says how many of a file's names the table knows. It remembers those of a file with hard links for as long as
// they exist, since policies judge such a file under all of them.
type names uint8

const (
	onlyOne names = iota
	allKnown
	someUnknown
	someOutside // a search of the whole tree has not found them
)

// countNames compares the names known with the number that the file has.
func (n *Node) countNames(links int) {
	switch {
	case links <= 1:
		n.names = onlyOne
	case links <= n.nameCount():
		n.names = allKnown
	case n.names != someOutside:
		n.names = someUnknown
	}
}

// MissingNames reports whether a file has hard links that have not been looked up, and whether they have been searched for.
func (t *Table) MissingNames(n *Node) (missing, searched bool) {
	t.mu.Lock()
	missing = n.names >= someUnknown
	t.mu.Unlock()
	var stat backing.Stat
	if !missing || t.Stat(n, &stat) != nil { // a name may have gone since
		return false, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if n.first.parent != nil {
		n.countNames(namesOf(&stat))
	}
	return n.names >= someUnknown, n.names == someOutside
}

// Searched notes that all the names which a file has in the tree have been looked up.
func (t *Table) Searched(n *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n.names == someUnknown {
		n.names = someOutside
	}
}

// detachAll removes some of a node's names, but not all, in one pass.
func (t *Table) detachAll(n *Node, lost map[link]bool) {
	var kept, dropped []link
	for l := range n.links {
		if lost[l] {
			dropped = append(dropped, l)
		} else {
			kept = append(kept, l)
		}
	}
	rest := kept[1:]
	if n.first, n.more = kept[0], &rest; len(rest) == 0 {
		n.more = nil
	}
	n.edits++
	for _, l := range dropped {
		t.dropChild(l.parent)
	}
}
