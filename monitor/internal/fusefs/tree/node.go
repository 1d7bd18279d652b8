// Package tree remembers the files that the kernel knows, under which names, and how to reach them.
//
// A Node is one inode beneath. It holds no path, only its parents and its names in them, so renaming a directory is one
// change however much lies inside. It holds a descriptor only for as long as the cache lets it. Reach opens it again
// from its parent, one name at a time, and checks that it is still the same file.
//
// Policies judge by path, so a path must not change between a verdict and the act. An operation therefore claims its
// nodes first (claim.go), and names change only under the strongest claim.
//
// Names can also change beneath the mount, so an operation has its nodes' paths checked before that (verify.go).
//
// One mutex guards the whole table. It is never held across a system call.
package tree

import (
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
)

// Node is a file that the kernel knows. There may be millions, so its size matters.
type Node struct {
	// first is a name of the file. The root, and a file without a name, have no parent, and their path for a name.
	first link
	more  *[]link

	slot    fdcache.Slot
	ino     uint64
	lookups int64 // the kernel's references, and those of operations in progress
	id      uint32
	serial  uint32
	birth   uint32 // tells the file from a later one with its inode number

	children int32  // links that have this node as their parent
	edits    uint32 // counts changes of name
	claims   claims
	volume   uint16
	kind     uint8 // as d_type
	names    names

	// height is at least the length of any path that has been seen beneath a directory, from there on.
	height     uint16
	verified   uint16 // the tick at which its paths were last found to be true
	caseProbed bool

	// IO belongs to the file system.
	IO IO
}

// IO is what the opens of one file share.
type IO struct {
	sync.Mutex
	Opens, Writers int32
	// Mappers counts the opens that could change the file through a mapping, unseen by the daemon and by FUSE.
	Mappers atomic.Int32
	// Opener is the user who began the present run of opens.
	Opener uint32
	// Backing is the file's id for passthrough, or 0.
	Backing int32
	// Unlimited says that Backing writes as root, whom quotas and reserved blocks do not stop.
	Unlimited bool
	// Unflushed says that the present run of opens has had one whose closes the kernel does not report.
	Unflushed bool
	// RangeLocked says that someone has asked about a POSIX or open-file-description lock on the file.
	RangeLocked bool
	// Stamp stands for the content that the kernel has cached.
	Stamp atomic.Uint32
}

type link struct {
	parent *Node
	name   string
}

// ID returns the kernel's number for the node.
func (n *Node) ID() uint64 { return uint64(n.id) }

// Generation tells the node from others that have had its number.
func (n *Node) Generation() uint32 { return n.serial }

// IsDir reports whether the node is a directory.
func (n *Node) IsDir() bool { return n.kind == unix.DT_DIR }

// HasBirthTime reports whether the node can be told from a later file with its inode number.
func (n *Node) HasBirthTime() bool { return n.birth != 0 }

// SameVolume reports whether two nodes are on one mount and subvolume.
func (n *Node) SameVolume(other *Node) bool { return n.volume == other.volume }

// Volume returns a number that the nodes of one mount or subvolume share.
func (n *Node) Volume() uint16 { return n.volume }

// IsNested reports whether the node is on another mount or subvolume than the root.
func (n *Node) IsNested() bool { return n.volume != 0 }

// links yields the node's names, of which the root and an orphan have none.
func (n *Node) links(yield func(link) bool) {
	if n.first.parent == nil || !yield(n.first) || n.more == nil {
		return
	}
	for _, l := range *n.more {
		if !yield(l) {
			return
		}
	}
}

func (n *Node) has(l link) bool { return n.first == l || n.more != nil && slices.Contains(*n.more, l) }

func (n *Node) nameCount() int {
	if n.more == nil {
		return 1
	}
	return 1 + len(*n.more)
}

func (l link) path() string {
	length := len(l.name)
	for up := l; up.parent != nil; up = up.parent.first {
		length += 1 + len(up.parent.first.name)
	}
	if length == 0 {
		return "/"
	}
	var path strings.Builder
	path.Grow(length)
	l.write(&path)
	return path.String()
}

func (l link) write(path *strings.Builder) {
	if l.parent != nil {
		l.parent.first.write(path)
		path.WriteByte('/')
	}
	path.WriteString(l.name)
}

// Parent returns a directory that a node is in, or nil.
func (t *Table) Parent(n *Node) *Node {
	t.mu.Lock()
	defer t.mu.Unlock()
	return n.first.parent
}

// Path returns the path of a name in a directory.
func (t *Table) Path(dir *Node, name string) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return link{dir, name}.path()
}

// MaxPathsBytes bounds the paths of one file together.
const MaxPathsBytes = 16 << 20

// Paths returns every path that has been seen for a node, or its last one. It stops once they exceed MaxPathsBytes.
func (t *Table) Paths(n *Node) []string {
	t.mu.Lock()
	first := n.first.path()
	if n.more == nil {
		t.mu.Unlock()
		return []string{first}
	}
	more := slices.Clone(*n.more)
	t.mu.Unlock()

	// The lock is free between directories, as there may be thousands.
	paths, total := append(make([]string, 0, 1+len(more)), first), len(first)
	var dir *Node
	var prefix string
	for _, l := range more {
		if total > MaxPathsBytes {
			break
		}
		if l.parent != dir {
			dir, prefix = l.parent, t.Path(l.parent, "")
		}
		paths, total = append(paths, prefix+l.name), total+len(prefix)+len(l.name)
	}
	return paths
}

// Height returns a bound on what the names seen beneath a directory add to the length of its path.
func (t *Table) Height(dir *Node) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return int(dir.height)
}

// raiseHeights tells the directories above a name how deep it reaches.
func (n *Node) raiseHeights(l link) {
	for height := int(n.height); l.parent != nil; l = l.parent.first {
		if height = min(height+1+len(l.name), math.MaxUint16); height <= int(l.parent.height) {
			return
		}
		l.parent.height = uint16(height)
	}
}

// LinkedPaths returns the paths seen for a file with hard links, given its inode number and one path beneath a
// directory.
func (t *Table) LinkedPaths(dir *Node, ino uint64, path string) []string {
	var candidates []*Node
	t.mu.Lock()
	for _, v := range t.volumes {
		if n := t.find(v, ino); n != nil && n.first.parent != nil {
			candidates = append(candidates, n)
		}
	}
	t.mu.Unlock()
	for _, n := range candidates {
		if paths := t.Paths(n); n.volume == dir.volume || slices.Contains(paths, path) {
			return paths
		}
	}
	return nil
}
