package tree

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// Ref is a node with an O_PATH descriptor of its file, which is good until Done.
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

// Pin keeps a file that has no name within reach, at a user's expense, if the user can afford it.
func (r Ref) Pin(uid uint32) bool { return r.table.options.Descriptors.Pin(&r.Node.slot, uid) }

// Favour says whether a node's descriptor is worth more than most: it is open, or cannot be opened again.
func (t *Table) Favour(n *Node, favoured bool) { t.options.Descriptors.Favour(&n.slot, favoured) }

// Reach is the one way to a file beneath. It gives the very file of the node, or ESTALE if that has been moved or
// removed behind the mount's back.
func (t *Table) Reach(n *Node) (Ref, error) {
	if n == t.root {
		return Ref{n, t.rootFile, t}, nil
	}
	var failedAt uint32
	for failure := error(nil); ; {
		// Whoever changes a name holds a Ref from before the system call until the table has caught up. So a stale
		// name shows either as a full slot or as an edit.
		if fd, ok := t.options.Descriptors.Use(&n.slot); ok {
			return Ref{n, backing.File(fd), t}, nil
		}
		links, edits := t.snapshot(n)
		if failure != nil && edits == failedAt {
			return Ref{}, failure
		}
		failure, failedAt = unix.ESTALE, edits
		for _, l := range links {
			file, err := t.openBy(n, l)
			if err == nil {
				return t.fill(n, file), nil
			}
			if !isGone(err) {
				failure = err
			}
		}
	}
}

func (t *Table) fill(n *Node, file backing.File) Ref {
	return Ref{n, backing.File(t.options.Descriptors.Fill(&n.slot, int(file))), t}
}

func (t *Table) snapshot(n *Node) (links []link, edits uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(n.links), n.edits
}

func (t *Table) openBy(n *Node, l link) (backing.File, error) {
	dir, err := t.Reach(l.parent)
	if err != nil {
		return -1, err
	}
	defer t.dropIfForgotten(l.parent)
	defer dir.Done()
	var stat backing.Stat
	file, err := dir.File.Child(l.name, &stat)
	if err != nil {
		return -1, err
	}
	t.mu.Lock()
	same := t.is(n, &stat)
	t.mu.Unlock()
	if !same {
		file.Close()
		return -1, unix.ESTALE
	}
	return file, nil
}

// dropIfForgotten closes the descriptor of a directory that only holds the name of a hard link. No FORGET would.
func (t *Table) dropIfForgotten(dir *Node) {
	t.mu.Lock()
	forgotten := dir.lookups == 0
	t.mu.Unlock()
	if forgotten {
		t.options.Descriptors.Drop(&dir.slot)
	}
}

func isGone(err error) bool { return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESTALE) }
