package scenario

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"syscall"

	"github.com/lascofs/lascofs/fsmodel"
)

// actor is a user at work in a simulation.
type actor struct {
	*simulation
	caller fsmodel.Caller
}

type verb struct {
	operands, options string
	play              func(*actor, *arguments) error
}

var verbs = map[string]verb{
	"read":        {"PATH", "", opening(fsmodel.Read)},
	"exec":        {"PATH", "", opening(fsmodel.Exec)},
	"write":       {"PATH", "size=", opening(fsmodel.Write)},
	"overwrite":   {"PATH", "size=", opening(fsmodel.Write | fsmodel.Truncate)},
	"edit":        {"PATH", "size=", opening(fsmodel.Read | fsmodel.Write)},
	"list":        {"PATH", "", (*actor).list},
	"create":      {"PATH", "mode= size=", creating(syscall.S_IFREG|0o644, fsmodel.Write)},
	"create-rw":   {"PATH", "mode= size=", creating(syscall.S_IFREG|0o644, fsmodel.Read|fsmodel.Write)},
	"mkdir":       {"PATH", "mode=", creating(syscall.S_IFDIR|0o755, 0)},
	"mkfifo":      {"PATH", "mode=", creating(syscall.S_IFIFO|0o644, 0)},
	"symlink":     {"TARGET PATH", "", creating(syscall.S_IFLNK|0o777, 0)},
	"delete":      {"PATH", "", (*actor).delete},
	"rename":      {"FROM TO", "", moving(fsmodel.Rename)},
	"exchange":    {"FROM TO", "", moving(fsmodel.Exchange)},
	"link":        {"FROM TO", "", (*actor).link},
	"chmod":       {"MODE PATH", "", changing(fsmodel.SetAttr, fsmodel.Chmod)},
	"chown":       {"OWNER PATH", "", changing(fsmodel.SetAttr, fsmodel.Chown)},
	"truncate":    {"SIZE PATH", "", changing(fsmodel.SetAttr, fsmodel.Truncate)},
	"utime":       {"PATH", "age=", changing(fsmodel.SetAttr, fsmodel.Utime)},
	"setxattr":    {"NAME VALUE PATH", "", changing(fsmodel.SetXattr, 0)},
	"removexattr": {"NAME PATH", "", changing(fsmodel.RemoveXattr, 0)},
}

// do attempts an operation, and if it is allowed stores the file as it then is and goes on with the rest.
func (a *actor) do(op fsmodel.Operation, rest func() error) error {
	op.Caller = a.caller
	if allowed, err := a.attempt(&op); !allowed {
		return err
	}
	if op.After != nil {
		a.tree.update(op.After)
	}
	if rest == nil {
		return nil
	}
	return rest()
}

func opening(does fsmodel.Acts) func(*actor, *arguments) error {
	return func(a *actor, args *arguments) error {
		file, err := a.tree.find(args.from, a.now)
		if err != nil {
			return err
		}
		if file.Mode&syscall.S_IFMT != syscall.S_IFREG {
			return fmt.Errorf("%s is not a regular file; a directory is opened with list", args.from.path)
		}
		op := fsmodel.Operation{Op: fsmodel.Open, Does: does, File: file}
		if does&fsmodel.Truncate != 0 {
			op.After = a.tree.get(args.from.path)
			op.After.Size, op.After.Mtime = 0, a.now
		}
		return a.do(op, func() error { return a.writeData(args, does) })
	}
}

// writeData follows an open. As on a mount, only a write that makes the file grow under a rule on size is judged.
func (a *actor) writeData(args *arguments, does fsmodel.Acts) error {
	if does&fsmodel.Write == 0 {
		return nil
	}
	before, after := a.tree.get(args.from.path), a.tree.get(args.from.path)
	after.Size, after.Mtime = max(before.Size, args.size), a.now
	if after.Size == before.Size || !a.model.WatchesSizeOf(before) {
		a.tree.update(after)
		return nil
	}
	return a.do(fsmodel.Operation{Op: fsmodel.Update, File: before, After: after}, nil)
}

func (a *actor) list(args *arguments) error {
	dir, err := a.tree.find(scenarioPath{args.from.path, true}, a.now)
	if err != nil {
		return err
	}
	return a.do(fsmodel.Operation{Op: fsmodel.Open, Does: fsmodel.Read, File: dir}, nil)
}

func creating(mode uint32, does fsmodel.Acts) func(*actor, *arguments) error {
	return func(a *actor, args *arguments) error {
		name := args.from.path
		if err := a.tree.prepareNew(name, a.now); err != nil {
			return err
		}
		file, target := a.tree.newFile(name, mode, a.now), strings.Join(args.texts, "")
		a.apply(file, args)
		file.UID, file.GID, file.Size, file.Birth = a.caller.UID, a.caller.GID, int64(len(target)), a.now
		return a.do(fsmodel.Operation{Op: fsmodel.Create, Does: does, File: file, Target: target}, func() error {
			a.tree.add(name, file)
			return a.writeData(args, does)
		})
	}
}

func (a *actor) delete(args *arguments) error {
	file, err := a.tree.find(args.from, a.now)
	if err == nil {
		err = a.tree.removable(file)
	}
	if err != nil {
		return err
	}
	return a.do(fsmodel.Operation{Op: fsmodel.Delete, File: file}, func() error {
		a.tree.remove(args.from.path)
		return nil
	})
}

func changing(kind fsmodel.Op, does fsmodel.Acts) func(*actor, *arguments) error {
	return func(a *actor, args *arguments) error {
		file, err := a.tree.find(args.from, a.now)
		if err != nil {
			return err
		}
		op := fsmodel.Operation{Op: kind, Does: does, File: file, After: a.tree.get(args.from.path)}
		switch {
		case kind == fsmodel.SetXattr:
			op.Xattr, op.After.Xattrs[args.texts[0]] = args.texts[0], args.texts[1]
		case kind == fsmodel.RemoveXattr:
			op.Xattr = args.texts[0]
			delete(op.After.Xattrs, op.Xattr)
		case does&(fsmodel.Truncate|fsmodel.Utime) != 0:
			op.After.Mtime = a.now
		}
		a.apply(op.After, args)
		return a.do(op, nil)
	}
}

func (a *actor) link(args *arguments) error {
	file, err := a.tree.find(args.from, a.now)
	if err == nil {
		err = a.tree.linkable(file, args.to.path, a.now)
	}
	if err != nil {
		return err
	}
	return a.do(fsmodel.Operation{Op: fsmodel.Link, File: file, To: args.to.path}, func() error {
		a.tree.add(args.to.path, file)
		return nil
	})
}

func moving(kind fsmodel.Op) func(*actor, *arguments) error {
	return func(a *actor, args *arguments) error {
		file, other, err := a.ends(kind, args)
		if err != nil || other != nil && other.ID == file.ID {
			return err
		}
		op := fsmodel.Operation{Op: kind, File: file, To: args.to.path, Other: other}
		moved := a.collectMoved(&op, file, args.to.path)
		if kind == fsmodel.Exchange {
			maps.Copy(moved, a.collectMoved(&op, other, args.from.path))
		}
		return a.do(op, func() error {
			if kind == fsmodel.Rename && other != nil {
				a.tree.remove(args.to.path)
			}
			for _, file := range moved {
				a.tree.remove(file.Paths[0])
			}
			for name, file := range moved {
				a.tree.add(name, file)
			}
			return nil
		})
	}
}

// ends returns the file to move, and the one in its way or nil.
func (a *actor) ends(kind fsmodel.Op, args *arguments) (file, other *fsmodel.File, err error) {
	from, to := args.from.path, args.to.path
	if strings.HasPrefix(to, from+"/") || strings.HasPrefix(from, to+"/") || from == "/" || to == "/" {
		return nil, nil, errors.New("one of the paths is inside the other")
	}
	if file, err = a.tree.find(args.from, a.now); err != nil {
		return nil, nil, err
	}
	if kind == fsmodel.Exchange {
		other, err = a.tree.find(args.to, a.now)
		return file, other, err
	}
	switch other = a.tree.get(to); {
	case other == nil:
		return file, nil, a.tree.prepare(to, a.now)
	case isDir(file) != isDir(other):
		return nil, nil, errors.New("only a directory can replace a directory, or be replaced by one; give the whole new path")
	}
	return file, other, a.tree.removable(other)
}

// collectMoved returns a file and all beneath it by their new paths, and adds to op those that the mount would.
func (a *actor) collectMoved(op *fsmodel.Operation, top *fsmodel.File, to string) map[string]*fsmodel.File {
	moved := map[string]*fsmodel.File{to: top}
	for _, file := range a.tree.beneath(top) {
		name := to + strings.TrimPrefix(file.Paths[0], top.Paths[0])
		if moved[name] = file; a.model.Affects(file, name) {
			op.Beneath = append(op.Beneath, file)
		}
	}
	return moved
}
