package tree

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// Ref is a node with a descriptor of its file, which may be O_PATH, and is good until Done.
type Ref struct {
	Node *Node
	File backing.File

	table *Table
}

// Done gives the descriptor back.
func (r Ref) Done() {
	if r.Node != r.table.root {
		r.table.options.Descriptors.Done(&r.Node.slot)
	}
}

// Discard has Done close the descriptor.
func (r Ref) Discard() { r.table.options.Descriptors.Drop(&r.Node.slot) }

// Pin keeps a file that has no name within reach, at a user's expense, if the user can afford it.
func (r Ref) Pin(uid uint32) bool { return r.table.options.Descriptors.Pin(&r.Node.slot, uid) }

// Favour says whether a node's descriptor is worth more than most: it is open, or cannot be opened again.
func (t *Table) Favour(n *Node, favoured bool) { t.options.Descriptors.Favour(&n.slot, favoured) }

// Reach is the one way to a file beneath. It gives the very file of the node, or ESTALE if that has been moved or
// removed behind the mount's back. It also describes the file, unless stat is nil.
func (t *Table) Reach(n *Node, stat *backing.Stat) (Ref, error) {
	var failedAt uint32
	for failure := error(nil); ; {
		// Whoever changes a name holds a Ref from before the system call until the table has caught up. So a stale
		// name shows either as a full slot or as an edit.
		if ref, ok := t.held(n); ok {
			return ref.described(stat)
		}
		links, edits := t.snapshot(n)
		if failure != nil && edits == failedAt {
			return Ref{}, failure
		}
		failure, failedAt = unix.ESTALE, edits
		for _, l := range links {
			file, err := t.openBy(n, l, stat)
			if err == nil {
				return t.fill(n, file), nil
			}
			if !isGone(err) {
				failure = err
			}
		}
	}
}

// Top returns the root of the tree. It needs no Done.
func (t *Table) Top() Ref { return Ref{t.root, t.rootFile, t} }

func (t *Table) held(n *Node) (Ref, bool) {
	if n == t.root {
		return Ref{n, t.rootFile, t}, true
	}
	fd, ok := t.options.Descriptors.Use(&n.slot)
	return Ref{n, backing.File(fd), t}, ok
}

func (r Ref) described(stat *backing.Stat) (Ref, error) {
	if stat == nil {
		return r, nil
	}
	if err := r.File.Stat(stat); err != nil {
		r.Done()
		return Ref{}, err
	}
	return r, nil
}

// Stat describes the very file of a node. It is quicker than Reach, as it opens nothing if the file is where it was.
func (t *Table) Stat(n *Node, stat *backing.Stat) (err error) {
	ref, ok := t.held(n)
	if ok {
		defer ref.Done()
		return ref.File.Stat(stat)
	}
	t.mu.Lock()
	l := n.first
	t.mu.Unlock()
	if l.parent != nil && t.inParent(n, l, stat, func(dir backing.File) error { return dir.StatChild(l.name, stat) }) == nil {
		return nil
	}
	if ref, err = t.Reach(n, stat); err == nil {
		ref.Done()
	}
	return err
}

func (t *Table) fill(n *Node, file backing.File) Ref {
	return Ref{n, backing.File(t.options.Descriptors.Fill(&n.slot, int(file))), t}
}

func (t *Table) snapshot(n *Node) (links []link, edits uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(n.links), n.edits
}

func (t *Table) openBy(n *Node, l link, stat *backing.Stat) (backing.File, error) {
	if stat == nil {
		stat = new(backing.Stat)
	}
	file := backing.File(-1)
	err := t.inParent(n, l, stat, func(dir backing.File) (err error) {
		if file, err = dir.Child(l.name, n.IsDir()); err != nil {
			return err
		}
		return file.Stat(stat)
	})
	if err != nil && file >= 0 {
		file.Close()
	}
	return file, err
}

// inParent has find describe what has one of a node's names, and checks that it is the node's file.
func (t *Table) inParent(n *Node, l link, stat *backing.Stat, find func(dir backing.File) error) error {
	dir, err := t.Reach(l.parent, nil)
	if err != nil {
		return err
	}
	err = find(dir.File)
	dir.Done()

	t.mu.Lock()
	same, forgotten := t.is(n, stat), l.parent.lookups == 0
	t.mu.Unlock()
	if forgotten { // it only holds the name of a hard link, so no FORGET will close it
		t.options.Descriptors.Drop(&l.parent.slot)
	}
	if err == nil && !same {
		return unix.ESTALE
	}
	return err
}

func isGone(err error) bool { return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESTALE) }
