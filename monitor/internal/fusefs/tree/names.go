package tree

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// Lookup describes what has a name in a directory, and returns its node with one more reference. The caller must hold
// no claim.
func (t *Table) Lookup(dir Ref, name string, stat *backing.Stat) (*Node, error) {
	l := link{dir.Node, name}
	for {
		if err := dir.File.StatChild(name, stat); err != nil {
			return nil, err
		}
		n, asKnown, err := t.intern(l, stat)
		if err != nil {
			return nil, err
		}
		if t.probeCase(dir, name, stat); asKnown {
			return n, nil
		}
		learned, err := t.addName(n, dir, name, stat)
		if learned {
			return n, nil
		}
		if t.Forget(n, 1); err != nil {
			return nil, err
		}
	}
}

// intern finds or makes the node of a file that was just seen, and reports whether its names agree with that.
func (t *Table) intern(l link, stat *backing.Stat) (n *Node, asKnown bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	volume, err := t.volumeOf(stat)
	if err != nil {
		return nil, false, err
	}
	if n = t.find(t.volumes[volume], stat.Ino); n == nil || !t.is(n, stat) {
		n = t.add(volume, stat)
		t.attach(n, l)
	}
	n.lookups++
	if asKnown = n.has(l) && n.nameCount() <= namesOf(stat); asKnown {
		n.countNames(namesOf(stat))
		if n.more == nil {
			n.verified = l.parent.verified
		}
	}
	return n, asKnown, nil
}

func namesOf(stat *backing.Stat) int {
	if stat.Kind() == unix.S_IFDIR {
		return 1
	}
	return max(int(stat.Nlink), 1)
}

// addName notes a hard link, or a change made beneath the mount. What the lookup saw may also be older than a rename
// through the mount, so it looks again under a claim, and returns false if the name has another file by then.
func (t *Table) addName(n *Node, dir Ref, name string, stat *backing.Stat) (bool, error) {
	defer t.Claim(Want{n, Move}).Release()
	if err := dir.File.StatChild(name, stat); err != nil {
		return false, err
	}
	l := link{dir.Node, name}

	t.mu.Lock()
	same, loops := t.is(n, stat), n.IsDir() && dir.Node.within(n)
	if same && !loops {
		t.attach(n, l)
		n.countNames(namesOf(stat))
	}
	tooMany := same && !loops && n.nameCount() > namesOf(stat)
	t.mu.Unlock()

	if same && loops {
		return false, unix.ESTALE // the kernel then looks the whole path up afresh
	}
	if tooMany {
		t.prune(n, l, namesOf(stat) == 1)
	}
	return same, nil
}

func (n *Node) within(dir *Node) bool {
	for ; n != nil && n != dir; n = n.first.parent {
	}
	return n != nil
}

// prune removes the names that a node has lost, or all but one.
func (t *Table) prune(n *Node, keep link, all bool) {
	links, _ := t.snapshot(n)
	for _, l := range links {
		if l != keep && (all || t.lost(n, l)) {
			t.mu.Lock()
			t.detach(n, l)
			t.mu.Unlock()
		}
	}
}

func (t *Table) lost(n *Node, l link) bool {
	file, err := t.openBy(n, l, nil)
	if err == nil {
		file.Close()
	}
	return isGone(err)
}

func (t *Table) attach(n *Node, l link) {
	switch {
	case n.has(l):
		return
	case n.first.parent == nil:
		n.first = l
	case n.more == nil:
		n.more = &[]link{l}
	default:
		*n.more = append(*n.more, l)
	}
	l.parent.children++
	n.raiseHeights(l)
	n.edits++
}

func (t *Table) detach(n *Node, l link) {
	switch {
	case !n.has(l):
		return
	case n.more == nil:
		n.first, n.names = link{name: l.path()}, onlyOne
	default:
		rest := slices.DeleteFunc(append(*n.more, n.first), func(other link) bool { return other == l })
		last := len(rest) - 1
		if n.first, *n.more = rest[last], rest[:last]; last == 0 {
			n.more = nil
		}
	}
	n.edits++
	t.dropChild(l.parent)
}

// Adopt makes the node of a file that has just been created, with one reference, and takes over its descriptor, which
// must not be open for writing. A file without links only counts as having that name.
func (t *Table) Adopt(dir *Node, name string, file backing.File, stat *backing.Stat) (Ref, error) {
	t.mu.Lock()
	volume, err := t.volumeOf(stat)
	if err != nil {
		t.mu.Unlock()
		file.Close()
		return Ref{}, err
	}
	n := t.add(volume, stat)
	n.lookups = 1
	if l := (link{dir, name}); stat.Nlink == 0 {
		n.first.name = l.path()
	} else {
		t.attach(n, l)
		n.verified = dir.verified
	}
	t.mu.Unlock()
	return t.fill(n, file), nil
}

// Linked notes a new name. Like the other changes of name, it needs a claim to Move the node, and a Ref to it.
func (t *Table) Linked(n, dir *Node, name string, links uint32) {
	t.mu.Lock()
	t.attach(n, link{dir, name})
	n.countNames(int(links))
	t.mu.Unlock()
	t.options.Descriptors.Unpin(&n.slot)
}

// Unlinked notes the loss of one of so many names, and reports whether that was the last one known.
func (t *Table) Unlinked(n, dir *Node, name string, links uint32) (orphaned bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.detach(n, link{dir, name})
	if orphaned = n.first.parent == nil; !orphaned {
		n.countNames(int(links) - 1)
	}
	return orphaned
}

// Renamed notes that one name has become another.
func (t *Table) Renamed(n, from *Node, oldName string, to *Node, newName string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.attach(n, link{to, newName})
	t.detach(n, link{from, oldName})
}
