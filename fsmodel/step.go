package fsmodel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// Step returns the step that an operation amounts to, without a time. If the operation concerns a policy, Step may wait
// for an account to be looked up, and fails if one that the policies need cannot be.
func (m *Model) Step(op *Operation) (*event.Step, error) {
	if err := op.validate(); err != nil {
		return nil, err
	}
	if m.changesProtectedLabel(op) {
		return nil, ErrLabelProtected
	}
	b := m.newBuilder()
	if m.cached != nil {
		b.lookups = lookups{Directory: m.cached, provisional: true}
		if step, err := b.operation(op); !b.lookups.incomplete || !m.MayMatch(op) {
			return step, err
		}
		b = m.newBuilder()
	}
	return b.operation(op)
}

func (b *builder) operation(op *Operation) (*event.Step, error) {
	m := b.model
	if b.user, b.err = m.user(&b.lookups, &op.Caller); b.err != nil {
		return nil, b.err
	}
	if m.reads.userStates {
		b.state(b.user, found)
	}
	var room [4]event.Attr
	if op.Op != Update {
		b.params = m.appendProcess(append(room[:0], text("op", op.Name())), &op.Caller)
	}
	switch op.Op {
	case Create:
		b.create(op)
	case Link, Rename, Exchange:
		b.changeNames(op)
	default:
		b.inPlace(op)
		b.goneIfNameless(op)
	}
	return b.result()
}

// Found returns the step that reports files as baseline states.
func (m *Model) Found(files ...*File) (*event.Step, error) {
	b := m.newBuilder()
	for _, file := range files {
		for _, path := range file.Paths {
			b.state(b.object(file, path), found)
		}
	}
	return b.result()
}

func (op *Operation) validate() error {
	named := func(f *File) bool { return f != nil && len(f.Paths) > 0 }
	switch {
	case op.Op > Update:
		return fmt.Errorf("unknown operation %d", op.Op)
	case len(op.Beneath) > MaxMoved:
		return ErrTooMany
	case !named(op.File) || (op.Other != nil || op.Op == Exchange) && !named(op.Other) ||
		slices.ContainsFunc(op.Beneath, func(f *File) bool { return !named(f) }):
		return errors.New("the operation has a file without a path")
	case (op.Op == Rename || op.Op == Link) && op.To == "":
		return errors.New("the operation lacks the new path")
	case (op.Op == SetAttr || op.Op == Update) && op.After == nil:
		return errors.New("the operation lacks the file as it will be")
	}
	return nil
}

// Name is the parameter op.
func (op *Operation) Name() string {
	byKind := func(otherwise, ofDir string) string {
		if op.File.isDir() {
			return ofDir
		}
		return otherwise
	}
	switch op.Op {
	case Open:
		return byKind("open", "opendir")
	case Delete:
		return byKind("unlink", "rmdir")
	case Create:
		return creations[op.File.kind()]
	case SetAttr:
		for _, act := range attrActs {
			if op.Does&act.act != 0 {
				return act.op
			}
		}
	}
	return plainOps[op.Op]
}

var (
	plainOps = [Update + 1]string{
		Rename: "rename", Exchange: "exchange", Link: "link", SetXattr: "setxattr", RemoveXattr: "removexattr",
	}
	creations = map[string]string{
		"regular": "create", "dir": "mkdir", "symlink": "symlink", "fifo": "mknod", "socket": "mknod", "device": "mknod",
	}
	// A truncation or a chown may bring a change of mode with it, so those come first.
	attrActs = []struct {
		act Acts
		op  string
	}{{Truncate, "truncate"}, {Chown, "chown"}, {Chmod, "chmod"}, {Utime, "utime"}}
)

// changesProtectedLabel reports whether someone other than root changes an extended attribute that holds a label. Anyone may
// still label a file that has no such label yet, as cp -a and editors do with their copies.
func (m *Model) changesProtectedLabel(op *Operation) bool {
	if op.Op != SetXattr && op.Op != RemoveXattr || op.Caller.UID == 0 || !slices.Contains(m.files.Xattrs, op.Xattr) {
		return false
	}
	old, had := op.File.Xattrs[op.Xattr]
	if op.Op == RemoveXattr {
		return had
	}
	if op.After == nil || had && op.After.Xattrs[op.Xattr] != old {
		return true
	}
	for _, path := range op.File.Paths {
		after := m.files.Append(nil, path, op.After.Xattrs)
		for _, label := range m.files.Append(nil, path, op.File.Xattrs) {
			if after.Get(label.Name) != label.Value {
				return true
			}
		}
	}
	return false
}

func (b *builder) create(op *Operation) {
	created := b.subject(op.File)
	if op.Target != "" {
		b.events(created, "create", text("target", op.Target))
	} else {
		b.events(created, "create")
	}
	b.access(created, op.Does&^Truncate)
	b.state(created.first, caused)
	b.goneIfNameless(op)
}

func (b *builder) access(s subject, does Acts) {
	if does&(Read|Exec) != 0 {
		b.events(s, "read")
	}
	if does&(Write|Truncate) != 0 {
		b.events(s, "write")
	}
	if does&Exec != 0 {
		b.events(s, "exec")
	}
}

// inPlace handles the operations that give the file no new name.
func (b *builder) inPlace(op *Operation) {
	file := op.File
	// To remove all the names of a file would otherwise take time with the square of their number.
	if op.Op == Delete && len(file.Paths) > namesAlwaysKept && !b.model.views.DeletesUseNames() {
		file = new(*file)
		file.Paths = file.Paths[:namesAlwaysKept]
	}
	s := b.subject(file)
	switch {
	case op.Op == Open && op.File.isDir():
		b.events(s, "list")
	case op.Op == Open:
		b.access(s, op.Does)
	case op.Op == Delete:
		b.events(s, "delete")
	case op.Op == SetAttr:
		b.setAttr(s, op.Does, op.After)
	case op.Op != Update:
		b.events(s, "setxattr", text("xattr", op.Xattr))
	}
	b.state(s.first, found)
	if op.After == nil {
		return
	}
	// Each state follows the one under the same name, so that only what the operation changes is new.
	b.state(b.object(op.After, op.File.Paths[0]), caused)
	for _, before := range s.others {
		path, _ := before.Get("path").AsString()
		b.state(before, found)
		b.state(b.object(op.After, path), caused)
	}
}

// goneIfNameless ends the step of an operation that leaves its file without a name. The mount is not told when such a
// file is closed for the last time.
func (b *builder) goneIfNameless(op *Operation) {
	if op.File.Links == 0 || op.Op == Delete && op.File.lastName() {
		b.gone(b.step.States[len(b.step.States)-1].Object)
	}
}

// gone lets the matcher forget a file, if it may have a state of it.
func (b *builder) gone(object *event.Object) {
	if b.model.views.StatesOf(object) {
		b.state(object.AsGone(), found)
	}
}

// lastName reports whether a file ceases to exist when it loses a name.
func (f *File) lastName() bool { return f.Links <= 1 || f.isDir() }

func (b *builder) setAttr(s subject, does Acts, after *File) {
	if does&Truncate != 0 {
		b.events(s, "write", number("new_size", after.Size))
	}
	if does&Chown != 0 {
		b.events(s, "chown", number("new_uid", after.UID), number("new_gid", after.GID))
	}
	if does&Chmod != 0 {
		b.events(s, "chmod", number("new_mode", after.Mode&0o7777))
	}
	if does&Utime != 0 {
		b.events(s, "utime", timeAttr("new_mtime", after.Mtime))
	}
}
