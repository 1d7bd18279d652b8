package tree

import (
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/slab"
)

// Options are what a table needs besides its root.
type Options struct {
	Descriptors *fdcache.Cache
	// Reborn is set for overlayfs, where a file's time of birth changes when it is first written.
	Reborn bool
	// Forgotten is called, without a lock, for a node that has lost its last reference and its descriptor.
	Forgotten func(*Node)
	// IgnoresCase, if set, is called with the path of a directory that turns out to ignore case in names.
	IgnoresCase func(dir string)
}

// Table is safe for concurrent use.
type Table struct {
	options  Options
	root     *Node
	rootFile backing.File
	started  time.Time

	mu       sync.Mutex
	released sync.Cond // of a claim
	nodes    slab.Slab[Node]
	made     uint32 // counts nodes
	volumes  []*volume
	devices  []uint64
}

// volume is a mount in the tree, or a subvolume of one. Bind mounts show one file at two places, as two nodes.
type volume struct {
	mount, dev uint64
	// mark goes into inode numbers, since the whole tree shows as one device.
	mark  uint64
	nodes map[uint64]uint32 // by inode number
}

// New returns a table that has only its root, whose id is 1. It borrows the descriptor.
func New(root backing.File, options Options) (*Table, error) {
	var stat backing.Stat
	if err := root.Stat(&stat); err != nil {
		return nil, err
	}
	t := &Table{options: options, rootFile: root, started: time.Now()}
	t.released.L = &t.mu
	volume, err := t.volumeOf(&stat)
	t.root = t.add(volume, &stat)
	t.root.lookups = math.MaxInt64 / 2
	return t, err
}

// Get returns the node with a number that has been given out, or nil if that is free again.
func (t *Table) Get(id uint64) *Node {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.nodes.Get(uint32(id))
}

// Len returns the number of nodes.
func (t *Table) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.nodes.Len()
}

// Ino returns the number to show for an inode on the same volume as a node.
func (t *Table) Ino(near *Node, ino uint64) uint64 {
	if !near.IsNested() {
		return ino
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return ino ^ t.volumes[near.volume].mark
}

func (t *Table) volumeOf(stat *backing.Stat) (uint16, error) {
	dev := stat.Dev()
	index := slices.IndexFunc(t.volumes, func(v *volume) bool { return v.mount == stat.Mnt_id && v.dev == dev })
	if index >= 0 {
		return uint16(index), nil
	}
	if len(t.volumes) > math.MaxUint16 {
		return 0, unix.EOVERFLOW
	}
	if !slices.Contains(t.devices, dev) {
		t.devices = append(t.devices, dev)
	}
	mark := uint64(slices.Index(t.devices, dev)) << 48
	t.volumes = append(t.volumes, &volume{stat.Mnt_id, dev, mark, map[uint64]uint32{}})
	return uint16(len(t.volumes) - 1), nil
}

func (t *Table) find(v *volume, ino uint64) *Node {
	if id, ok := v.nodes[ino]; ok {
		return t.nodes.Get(id)
	}
	return nil
}

func kindOf(stat *backing.Stat) uint8 { return uint8(stat.Kind() >> 12) }

func (t *Table) birthOf(stat *backing.Stat) uint32 {
	if t.options.Reborn || stat.Mask&unix.STATX_BTIME == 0 {
		return 0
	}
	return uint32(stat.Btime.Sec)*1e9 + stat.Btime.Nsec
}

// is reports whether a node is the file described.
func (t *Table) is(n *Node, stat *backing.Stat) bool {
	v := t.volumes[n.volume]
	return n.ino == stat.Ino && n.kind == kindOf(stat) && n.birth == t.birthOf(stat) &&
		v.mount == stat.Mnt_id && v.dev == stat.Dev()
}

// add makes a node without a name. An earlier node with its inode number is of a file that has gone.
func (t *Table) add(volume uint16, stat *backing.Stat) *Node {
	v := t.volumes[volume]
	if earlier := t.find(v, stat.Ino); earlier != nil {
		earlier.names = onlyOne
		t.collect(earlier)
	}
	t.made++
	n := &Node{ino: stat.Ino, serial: t.made, birth: t.birthOf(stat), volume: volume, kind: kindOf(stat)}
	n.id = t.nodes.Add(n)
	v.nodes[n.ino] = n.id
	return n
}

// Hold counts a reference to a node that has one already.
func (t *Table) Hold(n *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n.lookups++
}

// Forget gives up references.
func (t *Table) Forget(n *Node, count uint64) {
	t.mu.Lock()
	n.lookups -= int64(count)
	last := n.lookups == 0
	t.collect(n)
	t.mu.Unlock()
	if last {
		t.options.Descriptors.Drop(&n.slot)
		t.options.Forgotten(n)
	}
}

// collect frees a node that nothing needs, and then the directories that only it needed.
func (t *Table) collect(n *Node) {
	if n.lookups > 0 || n.children > 0 || n.names != onlyOne || t.nodes.Get(n.id) != n {
		return
	}
	if v := t.volumes[n.volume]; v.nodes[n.ino] == n.id {
		delete(v.nodes, n.ino)
	}
	t.nodes.Remove(n.id)
	for l := range n.links {
		t.dropChild(l.parent)
	}
}

func (t *Table) dropChild(dir *Node) {
	dir.children--
	t.collect(dir)
}
