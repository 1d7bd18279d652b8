package tree

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// Freshness says how recent a check of a node's names must be.
type Freshness bool

// The choices.
const (
	Now           Freshness = true
	WithinASecond Freshness = false
)

// Verify checks that the paths of a node still lead to its file. They may not after a change beneath the mount, and the
// kernel never looks up a working directory or an open file again. A file that has moved within the tree gets its new
// path; for any other the error is ESTALE. The caller must hold no claim.
func (t *Table) Verify(n *Node, freshness Freshness) error {
	if stale, err := t.staleLinks(n, freshness); len(stale) == 0 {
		return err
	}
	t.relocate(n)

	// Under the claim, no rename through the mount is half done.
	defer t.Claim(Want{n, Move}).Release()
	stale, err := t.staleLinks(n, Now)
	if len(stale) == 0 {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(stale) >= n.nameCount() {
		return unix.ESTALE
	}
	t.detachAll(n, stale)
	n.names = someUnknown // they may only have moved
	return nil
}

// tick numbers the seconds. Its wrapping around can at worst skip the checks of one second.
func (t *Table) tick() uint16 { return uint16(time.Since(t.started)/time.Second) + 1 }

// staleLinks returns the names of a node by which the root no longer leads to it.
func (t *Table) staleLinks(n *Node, freshness Freshness) (map[link]bool, error) {
	check := pathCheck{table: t, freshness: freshness, tick: t.tick()}
	t.mu.Lock()
	if check.skips(n) {
		t.mu.Unlock()
		return nil, nil
	}
	var room [1]link
	links := slices.AppendSeq(room[:0], n.links)
	t.mu.Unlock()

	if len(links) > 1 {
		check.dirs = map[*Node]bool{}
	}
	var stale map[link]bool
	for _, l := range links {
		holds, err := check.holds(n, l)
		if err != nil {
			return nil, err
		}
		if !holds {
			if stale == nil {
				stale = map[link]bool{}
			}
			stale[l] = true
		}
	}
	if stale == nil {
		check.mark(n)
	}
	return stale, nil
}

// pathCheck checks paths from the root down.
type pathCheck struct {
	table     *Table
	freshness Freshness
	tick      uint16
	// dirs, if set, remembers the results for directories, which the names of one file share.
	dirs map[*Node]bool
}

// skips is true of the root and of a file without a name. It needs the table's lock.
func (c *pathCheck) skips(n *Node) bool {
	return n.first.parent == nil || c.freshness == WithinASecond && n.verified == c.tick
}

func (c *pathCheck) mark(n *Node) {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	n.verified = c.tick
}

func (c *pathCheck) holds(n *Node, l link) (bool, error) {
	if holds, err := c.dirHolds(l.parent); !holds {
		return false, err
	}
	var stat backing.Stat
	err := c.table.inParent(n, l, &stat, func(dir backing.File) error { return dir.StatChild(l.name, &stat) })
	switch {
	case isGone(err):
		return false, nil
	case errors.Is(err, unix.EACCES): // a daemon without root's rights cannot look, and a chmod above must not end access
		return true, nil
	}
	return err == nil, err
}

func (c *pathCheck) dirHolds(dir *Node) (bool, error) {
	if holds, known := c.dirs[dir]; known {
		return holds, nil
	}
	c.table.mu.Lock()
	l, skip := dir.first, c.skips(dir)
	c.table.mu.Unlock()
	if skip {
		return true, nil
	}
	holds, err := c.holds(dir, l)
	if holds {
		c.mark(dir)
	}
	if c.dirs != nil {
		c.dirs[dir] = holds
	}
	return holds, err
}

// relocate asks the kernel for the present path of a node, or of the nearest directory above it that has a descriptor.
// To look that path up corrects the table. The path is only a hint, as each lookup checks what it finds.
func (t *Table) relocate(n *Node) {
	for ; n != nil && n != t.root; n = t.Parent(n) {
		ref, ok := t.held(n)
		if !ok {
			continue
		}
		path, root := kernelPath(ref.File), kernelPath(t.rootFile)
		ref.Done()
		if inside, ok := strings.CutPrefix(path, strings.TrimSuffix(root, "/")+"/"); ok {
			if found, err := t.LookupPath(inside); err == nil {
				t.Forget(found, 1)
			}
		}
		return
	}
}

func kernelPath(file backing.File) string {
	path, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(int(file)))
	return path
}

// LookupPath is Lookup for each name in a path from the root, which must not hold "..".
func (t *Table) LookupPath(path string) (*Node, error) {
	n := t.root
	t.Hold(n)
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		parent := n
		dir, err := t.Reach(parent, nil)
		if err == nil {
			n, err = t.Lookup(dir, name, new(backing.Stat))
			dir.Done()
		}
		if t.Forget(parent, 1); err != nil {
			return nil, err
		}
	}
	return n, nil
}
