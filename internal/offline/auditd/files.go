package auditd

import (
	"strconv"
	"strings"
)

// These bound what is remembered. Past them, names are forgotten, and calls that need one are skipped.
const (
	maxRemembered = 1 << 20
	maxMoves      = 4096
)

// fileTable holds what earlier calls showed, for those that name a file only by a descriptor.
type fileTable struct {
	// generations tells apart the files that have had one inode number.
	generations map[string]uint64
	paths       map[string]knownPath // by inode
	opened      map[descriptor]string
	moves       []move
}

type knownPath struct {
	path  string
	moves int // how many directories had been moved by then
}

type move struct {
	node, from, to string
	swapped        bool
}

type descriptor struct {
	node    string
	pid, fd uint32
}

// inodeOf returns the host, device and inode number of an item as one string, or "".
func inodeOf(c *call, i *item) string {
	number := i.raw("inode")
	if number == "" {
		return ""
	}
	if c.stamp.node != "" {
		return c.stamp.node + ":" + i.raw("dev") + ":" + number
	}
	return i.raw("dev") + ":" + number
}

func (m *fileTable) id(inode string) string {
	if generations := m.generations[inode]; generations > 0 {
		return inode + "-" + strconv.FormatUint(generations, 10)
	}
	return inode
}

func (m *fileTable) noteCreated(inode string) {
	if m.generations == nil {
		m.generations = map[string]uint64{}
	}
	m.generations[inode]++
}

func (m *fileTable) notePath(inode, path string) {
	if m.paths == nil || len(m.paths) >= maxRemembered {
		m.paths = map[string]knownPath{}
	}
	if known := m.paths[inode]; known.path != path || known.moves != len(m.moves) {
		m.paths[inode] = knownPath{strings.Clone(path), len(m.moves)}
	}
}

func (m *fileTable) noteMove(directory move) {
	if len(m.moves) == maxMoves {
		m.paths, m.moves = nil, nil
	}
	m.moves = append(m.moves, directory)
}

// path returns where an inode is now, or "".
func (m *fileTable) path(node, inode string) string {
	known := m.paths[inode]
	for _, directory := range m.moves[known.moves:] {
		if directory.node != node {
			continue
		}
		if rest, ok := strings.CutPrefix(known.path, directory.from+"/"); ok {
			known.path = directory.to + "/" + rest
		} else if rest, ok := strings.CutPrefix(known.path, directory.to+"/"); ok && directory.swapped {
			known.path = directory.from + "/" + rest
		}
	}
	if inUnknownDirectory(known.path) {
		return ""
	}
	return known.path
}

// noteOpened notes the directory that a descriptor now stands for, or with "" that it stands for none.
func (m *fileTable) noteOpened(d descriptor, inode string) {
	if inode == "" {
		delete(m.opened, d)
		return
	}
	if m.opened == nil || len(m.opened) >= maxRemembered {
		m.opened = map[descriptor]string{}
	}
	m.opened[d] = inode
}
