package monitor

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// This file warns of what a mount does to other programs.

// note is a warning about something that holds for every such mount, and needs no action on most machines.
type note struct{ error }

// Print gives the note a layout of its own.
func (n note) Print(w io.Writer) { fmt.Fprintln(w, "lascofs: note:", safetext.Line(n.Error())) }

// backupNote is for a mount that hides its files from a backup which stays on one file system.
func (m *monitor) backupNote() []error {
	c := &m.config
	table, _ := mounttable.Read()
	if parent := filepath.Dir(c.Dir); !m.target.TakesOver && mounttable.Contains(c.Dir, c.Source) && table.Holding(c.Source) == table.Holding(parent) {
		return []error{note{fmt.Errorf("a backup of %s with rsync -x or tar --one-file-system will now skip %s; name it in the backup too", parent, c.Dir)}}
	}
	return nil
}

// socketWarning names the sockets that are bound in the directory. The kernel finds a socket by its inode, and the
// mount gives it another, so nobody could connect any more.
func (m *monitor) socketWarning() []error {
	c := &m.config
	var found []string
	for _, name := range boundSockets() {
		dir, err := mounttable.Resolve(filepath.Dir(name))
		name = filepath.Join(dir, filepath.Base(name))
		var stat unix.Stat_t
		switch {
		case err != nil:
		case mounttable.Contains(c.Source, dir):
			err = unix.Fstatat(m.target.Tree, "."+strings.TrimPrefix(name, c.Source), &stat, unix.AT_SYMLINK_NOFOLLOW)
		case mounttable.Contains(c.Dir, dir):
			err = unix.Lstat(name, &stat)
		}
		if err == nil && stat.Mode&unix.S_IFMT == unix.S_IFSOCK && !slices.Contains(found, name) {
			found = append(found, name)
		}
	}
	if len(found) == 0 {
		return nil
	}
	const maxNamed = 5
	if len(found) > maxNamed {
		found = append(found[:maxNamed], "and more")
	}
	return []error{hint.With(
		fmt.Errorf("these sockets were listening before the mount, and refuse connections through it: %s", strings.Join(found, ", ")),
		"restart the programs that listen on them")}
}

// boundSockets returns where the sockets of this network namespace may be. The kernel keeps a name as it was given, so
// a relative one is taken from the working directory of each process that has the socket.
func boundSockets() (names []string) {
	text, _ := os.ReadFile("/proc/self/net/unix")
	relative := map[string]string{} // by the target of a descriptor's link
	for line := range strings.Lines(string(text)) {
		switch fields := socketLine.FindStringSubmatch(line); {
		case fields == nil:
		case filepath.IsAbs(fields[2]):
			names = append(names, fields[2])
		default:
			relative["socket:["+fields[1]+"]"] = fields[2]
		}
	}
	var descriptors []string
	if len(relative) > 0 {
		descriptors, _ = filepath.Glob("/proc/[0-9]*/fd/*")
	}
	for _, descriptor := range descriptors {
		if target, _ := os.Readlink(descriptor); relative[target] != "" {
			if cwd, err := os.Readlink(filepath.Join(descriptor, "../../cwd")); err == nil {
				names = append(names, filepath.Join(cwd, relative[target]))
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// socketLine takes the inode and the path from a line of /proc/net/unix. An abstract name starts with @.
var socketLine = regexp.MustCompile(`^(?:\S+ +){6}(\d+) ([^@\n].*)`)
