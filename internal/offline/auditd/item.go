package auditd

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
)

// items returns those with a role, each inode once. Old kernels repeat an item without its name.
func (t *translation) items(role string) []*item {
	var items []*item
	for n := range t.call.items {
		i := &t.call.items[n]
		if t.roleOf(n) != role {
			continue
		}
		same := slices.IndexFunc(items, func(other *item) bool {
			return inodeOf(t.call, other) == inodeOf(t.call, i) && (other.name == i.name || other.name == "" || i.name == "")
		})
		if same < 0 {
			items = append(items, i)
		} else if i.name != "" {
			items[same] = i
		}
	}
	return items
}

// roleOf infers the roles that logs from before Linux 3.11 lack: a call that changes a directory lists that first.
func (t *translation) roleOf(n int) string {
	last, op := n == len(t.call.items)-1, t.signature.op
	switch i := &t.call.items[n]; {
	case i.role != "":
		return i.role
	case i.raw("inode") == "":
		return "UNKNOWN"
	case !last && strings.HasPrefix(i.raw("mode"), "04") && (op != fsmodel.Rename || n < 2):
		return "PARENT"
	case op == fsmodel.Delete || op == fsmodel.Rename && !last:
		return "DELETE"
	case last && n > 0 && t.signature.does != fsmodel.Exec:
		return "CREATE"
	}
	return "NORMAL"
}

func (t *translation) item(role string) *item {
	items := t.items(role)
	if len(items) == 0 {
		t.skip(incomplete)
		return &item{}
	}
	return items[0]
}

func (t *translation) argument(name argument) uint64 {
	from, base := t.call.syscall, 16
	if name == flagsInRecord {
		from, base = t.call.openat2, 8
	}
	n, ok := from.number(string(name), base)
	if !ok {
		t.skip(incomplete)
	}
	return n
}

// path returns the absolute path of an item, whose name may start from a descriptor.
func (t *translation) path(i *item, dir argument) string {
	name := t.pathIfKnown(i, dir)
	if name == "" {
		t.skip(unknownPath)
	}
	return name
}

// pathIfKnown is path, but returns "" if the log does not tell.
func (t *translation) pathIfKnown(i *item, dir argument) string {
	start := t.call.cwd
	switch {
	case strings.HasPrefix(i.name, "/"):
		start = "/"
	case i.name == "":
		start = t.files.path(t.call.stamp.node, inodeOf(t.call, i))
	case dir != "" && uint32(t.argument(dir)) != atCurrentDirectory:
		start = cmp.Or(t.directory(i, uint32(t.argument(dir))), t.lastDirectory(i))
	}
	if !strings.HasPrefix(start, "/") {
		return ""
	}
	return path.Join(start, i.name)
}

// unknownDirectory stands for the directory of one of the two names of a rename or a link, where the log lacks it.
const unknownDirectory = "/(unknown)"

func inUnknownDirectory(name string) bool { return strings.HasPrefix(name, unknownDirectory+"/") }

// bothPaths returns the old and the new path of a rename or a link. The call is skipped only if neither is known.
func (t *translation) bothPaths(source, destination *item) (from, to string) {
	from = t.pathIfKnown(source, t.signature.dir)
	if destination.name != "" {
		to = t.pathIfKnown(destination, t.signature.toDir)
	}
	switch {
	case from == "" && to == "":
		t.skip(unknownPath)
	case from == "":
		from = t.otherPath(source, to)
	case to == "":
		to = t.otherPath(destination, from)
	}
	return from, to
}

// otherPath returns the path of an item whose descriptor is unknown, given the other path of the call.
func (t *translation) otherPath(i *item, known string) string {
	name, dir := strings.TrimRight(i.name, "/"), unknownDirectory
	if t.signature.op == fsmodel.Rename && name != "" && !strings.Contains(name, "/") {
		dir = cmp.Or(t.otherParent(path.Dir(known)), dir)
	}
	return path.Join(dir, path.Base(path.Join(unknownDirectory, path.Clean("/"+name))))
}

// otherParent returns the path of a rename's second directory, or "". The two PARENT records have the right inodes, but
// their order depends on the kernel.
func (t *translation) otherParent(known string) string {
	var parents []*item
	for n := range t.call.items {
		if t.roleOf(n) == "PARENT" {
			parents = append(parents, &t.call.items[n])
		}
	}
	if len(parents) != 2 {
		return ""
	}
	inodes := [2]string{inodeOf(t.call, parents[0]), inodeOf(t.call, parents[1])}
	if inodes[0] == inodes[1] {
		return known
	}
	// A record whose name starts from a descriptor shows the working directory instead, so that name proves nothing.
	isKnown := func(n int) bool {
		return t.files.path(t.call.stamp.node, inodes[n]) == known || path.Clean(parents[n].name) == known && known != t.call.cwd
	}
	for n := range parents {
		if isKnown(n) && !isKnown(1-n) {
			return t.files.path(t.call.stamp.node, inodes[1-n])
		}
	}
	return ""
}

// directory returns the path of the descriptor that an item's name starts from, or "".
func (t *translation) directory(i *item, fd uint32) string {
	inode := t.files.opened[t.descriptor(fd)]
	// The log shows no dup and no close. But a PARENT record, though its name is then wrong, has the right inode.
	if parents := t.items("PARENT"); len(parents) > 0 && !strings.Contains(strings.TrimRight(i.name, "/"), "/") {
		switch listed := slices.ContainsFunc(parents, func(p *item) bool { return inodeOf(t.call, p) == inode }); {
		case listed:
		case t.signature.toDir == "":
			inode = inodeOf(t.call, parents[0])
		case t.signature.op == fsmodel.Rename || i.role == "CREATE":
			return ""
		}
	}
	return t.files.path(t.call.stamp.node, inode)
}

// lastDirectory returns the directory from which an item's name led to its inode when that was last seen, or "".
func (t *translation) lastDirectory(i *item) string {
	dir, found := strings.CutSuffix(t.files.path(t.call.stamp.node, inodeOf(t.call, i)), "/"+i.name)
	if !found || i.role == "CREATE" {
		return ""
	}
	return dir + "/"
}

func (t *translation) descriptor(fd uint32) descriptor {
	pid, _ := t.call.syscall.id("pid")
	return descriptor{t.call.stamp.node, pid, fd}
}

func (t *translation) file(i *item, dir argument) *fsmodel.File { return t.fileAt(i, t.path(i, dir)) }

func (t *translation) fileAt(i *item, name string) *fsmodel.File {
	inode := inodeOf(t.call, i)
	mode, hasMode := i.fields.number("mode", 8)
	uid, hasOwner := i.id("ouid")
	gid, hasGroup := i.id("ogid")
	if inode == "" || !hasMode || !hasOwner || !hasGroup {
		t.skip(incomplete)
	}
	if t.skipped == "" {
		t.files.notePath(inode, name)
	}
	return &fsmodel.File{ID: t.files.id(inode), Paths: []string{name}, Mode: uint32(mode), UID: uid, GID: gid, Links: 1}
}

func (t *translation) created(i *item) *fsmodel.File {
	t.files.noteCreated(inodeOf(t.call, i))
	return t.file(i, t.signature.dir)
}
