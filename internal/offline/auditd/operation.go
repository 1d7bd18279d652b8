package auditd

import (
	"path"
	"syscall"

	"github.com/lascofs/lascofs/fsmodel"
)

// translation works out the operations of one successful call. It remembers the first reason to skip it.
type translation struct {
	call      *call
	signature *signature
	files     *fileTable
	skipped   reason
}

func (t *translation) skip(why reason) {
	if t.skipped == "" {
		t.skipped = why
	}
}

// operations returns one operation, or for an execution one for the program and for each of its interpreters.
func (t *translation) operations() []fsmodel.Operation {
	op := fsmodel.Operation{Op: t.signature.op, Does: t.signature.does}
	switch {
	case op.Op == fsmodel.Create && (len(t.call.items) == 0 || t.signature.value != "" && t.argument(t.signature.value) != socketcallBind):
		t.skip(otherCalls) // a socket bound to an address, or only connected
	case len(t.call.items) == 0 && op.Op == fsmodel.SetAttr:
		t.skip(unknownPath) // a call on a descriptor, for which the kernel wrote no PATH record
	case op.Does == fsmodel.Exec:
		return t.executions()
	case op.Op == fsmodel.Open:
		t.open(&op)
	case op.Op == fsmodel.Create:
		op.File = t.created(t.item("CREATE"))
		if target := t.items("UNKNOWN"); len(target) > 0 && op.File.Mode&syscall.S_IFMT == syscall.S_IFLNK {
			op.Target = target[0].name
		}
	case op.Op == fsmodel.Delete:
		op.File = t.file(t.item("DELETE"), t.signature.dir)
	case op.Op == fsmodel.Rename:
		t.rename(&op)
	case op.Op == fsmodel.Link:
		source := t.item("NORMAL")
		var from string
		from, op.To = t.bothPaths(source, t.item("CREATE"))
		op.File = t.fileAt(source, from)
	default:
		op.File = t.file(t.item("NORMAL"), t.signature.dir)
		t.change(&op)
	}
	return []fsmodel.Operation{op}
}

func (t *translation) executions() []fsmodel.Operation {
	var operations []fsmodel.Operation
	for n, i := range t.items("NORMAL") {
		dir := t.signature.dir
		if n > 0 {
			dir = ""
		}
		operations = append(operations, fsmodel.Operation{Op: fsmodel.Open, Does: fsmodel.Exec, File: t.file(i, dir)})
	}
	if operations == nil {
		t.skip(incomplete)
	}
	return operations
}

func (t *translation) open(op *fsmodel.Operation) {
	var flags uint64
	if t.signature.value != "" {
		flags = t.argument(t.signature.value)
		op.Does = accessOf(flags)
	}
	var opened *item
	switch created := t.items("CREATE"); {
	case len(created) > 0:
		opened = created[0]
		op.Op, op.File = fsmodel.Create, t.created(opened)
	case flags&flagTemporary != 0:
		opened = t.item("NORMAL")
		t.files.noteCreated(inodeOf(t.call, opened))
		op.Op, op.File = fsmodel.Create, t.fileAt(opened, path.Join(t.path(opened, t.signature.dir), "#"+opened.raw("inode")))
	default:
		opened = t.item("NORMAL")
		op.File = t.file(opened, t.signature.dir)
	}
	if fd, ok := t.call.syscall.id("exit"); ok && op.File.Mode&syscall.S_IFMT == syscall.S_IFDIR {
		t.files.noteOpened(t.descriptor(fd), inodeOf(t.call, opened))
	} else if ok {
		t.files.noteOpened(t.descriptor(fd), "")
	}
	if flags&flagPathOnly != 0 {
		t.skipped = otherCalls
	}
}

func accessOf(flags uint64) (does fsmodel.Acts) {
	if flags&flagsAccess != flagWriteOnly {
		does |= fsmodel.Read
	}
	if flags&flagsAccess != flagReadOnly {
		does |= fsmodel.Write
	}
	if flags&flagTruncate != 0 {
		does |= fsmodel.Truncate
	}
	return does
}

// rename finds a DELETE record for the old name and one for a file in the way, and a CREATE record for each new name.
func (t *translation) rename(op *fsmodel.Operation) {
	deleted, created := t.items("DELETE"), t.items("CREATE")
	if len(deleted) == 0 || len(created) == 0 {
		t.skip(incomplete)
		return
	}
	inode := inodeOf(t.call, created[0])
	if len(deleted) > 1 && len(created) == 1 && inodeOf(t.call, deleted[1]) == inode {
		deleted[0], deleted[1] = deleted[1], deleted[0]
	}
	destination := created[0]
	if len(deleted) > 1 {
		destination = deleted[1]
	}
	from, to := t.bothPaths(deleted[0], destination)
	op.File, op.To = t.fileAt(deleted[0], from), to
	if len(deleted) > 1 {
		op.Other = t.fileAt(destination, to)
	}
	if t.skipped != "" {
		return
	}
	if len(created) > 1 && op.Other != nil {
		op.Op = fsmodel.Exchange
	}
	if movesDirectory(op) {
		t.files.noteMove(move{t.call.stamp.node, op.File.Paths[0], op.To, op.Op == fsmodel.Exchange})
	}
	t.files.notePath(inodeOf(t.call, deleted[0]), op.To)
	if op.Op == fsmodel.Exchange {
		t.files.notePath(inodeOf(t.call, deleted[1]), op.File.Paths[0])
	}
}

func movesDirectory(op *fsmodel.Operation) bool {
	isDir := func(f *fsmodel.File) bool { return f.Mode&syscall.S_IFMT == syscall.S_IFDIR }
	return op.Op == fsmodel.Rename && isDir(op.File) || op.Op == fsmodel.Exchange && (isDir(op.File) || isDir(op.Other))
}

// change works out the file as it became. A PATH record shows it as it was.
func (t *translation) change(op *fsmodel.Operation) {
	after := *op.File
	op.After = &after
	switch {
	case t.signature.value == "":
	case op.Does == fsmodel.Truncate:
		after.Size = int64(t.argument(t.signature.value))
	case op.Does == fsmodel.Chmod:
		after.Mode = after.Mode&^modePermission | uint32(t.argument(t.signature.value))&modePermission
	case op.Does == fsmodel.Chown:
		after.UID, after.GID = t.newID(t.signature.value, after.UID), t.newID(t.signature.group, after.GID)
		if after.Mode&syscall.S_IFMT != syscall.S_IFDIR {
			if after.Mode &^= modeSetuid; after.Mode&modeGroupExec != 0 {
				after.Mode &^= modeSetgid
			}
		}
	}
}

// newID returns the uid or the gid in an argument of chown, or the old one if the argument is -1.
func (t *translation) newID(name argument, old uint32) uint32 {
	mask := uint32(unchangedID)
	if t.signature.shortIDs {
		mask >>= 16
	}
	if id := uint32(t.argument(name)) & mask; id != mask {
		return id
	}
	return old
}
