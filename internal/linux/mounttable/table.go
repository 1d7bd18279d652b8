// Package mounttable tells which mount a path is on, without needing that mount to answer.
package mounttable

import (
	"fmt"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Type is the file system type of a guarded directory.
const Type = "fuse.lascofs"

// TreeName is the only entry in the synthetic root of a guarded file system. That entry is what gets mounted.
const TreeName = ".lascofs-tree"

// Mount is a line of /proc/self/mountinfo.
type Mount struct {
	ID, Parent int
	// Device, as "major:minor", names the file system. Bind mounts share it.
	Device string
	// Root is the directory of the file system that appears at Point. A synthetic root is left out of it.
	Root, Point  string
	Type, Source string
	// Options are those of the mount, not of the file system, as in "rw,nosuid".
	Options string
	// Owner is the user whose daemon serves a FUSE file system.
	Owner uint32
}

// Guarded reports whether lascofs made the mount.
func (m Mount) Guarded() bool { return m.Type == Type }

// Inside turns a resolved path on the mount into a path from the root of its file system.
func (m Mount) Inside(resolved string) string {
	return path.Join(m.Root, strings.TrimPrefix(resolved, m.Point))
}

// Table holds the mounts that this process can see.
type Table []Mount

// Read returns the current table of the calling thread's mount namespace.
func Read() (Table, error) {
	text, err := os.ReadFile("/proc/thread-self/mountinfo")
	if err != nil {
		return nil, fmt.Errorf("cannot list the mounts: %w", err)
	}
	return parse(string(text))
}

func parse(text string) (Table, error) {
	var table Table
	for line := range strings.Lines(text) {
		before, after, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " - ")
		place, system := strings.Split(before, " "), strings.Split(after, " ")
		if len(place) < 6 || len(system) < 3 {
			return nil, fmt.Errorf("cannot understand the mount %q", line)
		}
		m := Mount{
			Device: place[2], Root: unescape(place[3]), Point: unescape(place[4]),
			Type: unescape(system[0]), Source: unescape(system[1]), Options: place[5],
		}
		if m.Guarded() && Contains("/"+TreeName, m.Root) {
			m.Root = path.Join("/", strings.TrimPrefix(m.Root, "/"+TreeName))
		}
		m.ID, _ = strconv.Atoi(place[0])
		m.Parent, _ = strconv.Atoi(place[1])
		for option := range strings.SplitSeq(system[2], ",") {
			if uid, ok := strings.CutPrefix(option, "user_id="); ok {
				owner, _ := strconv.ParseUint(uid, 10, 32)
				m.Owner = uint32(owner)
			}
		}
		table = append(table, m)
	}
	return table, nil
}

var unescape = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`, `\043`, "#").Replace

// Holding returns the mount that a resolved path is on. It is the zero Mount if the table does not show that one, as
// in a chroot.
func (t Table) Holding(resolved string) Mount {
	var current Mount
	for {
		// Of the mounts on the current one, a lookup meets the one nearest to the root first.
		var next Mount
		for _, m := range t {
			if Contains(m.Point, resolved) && t.mountedOn(m, current) && (next.Point == "" || len(m.Point) <= len(next.Point)) {
				next = m
			}
		}
		if next.Point == "" {
			return current
		}
		current = next
	}
}

func (t Table) mountedOn(m, base Mount) bool {
	if base.Point == "" {
		return !slices.ContainsFunc(t, func(other Mount) bool { return other.ID == m.Parent && other.ID != m.ID })
	}
	return m.Parent == base.ID && m.ID != base.ID
}

// Contains reports whether a clean, absolute path is dir or lies beneath it.
func Contains(dir, path string) bool {
	rest, ok := strings.CutPrefix(path, dir)
	return ok && (rest == "" || rest[0] == '/' || dir == "/")
}
