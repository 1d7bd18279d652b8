package explain

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// attempt is an operation to check against the policies.
type attempt struct {
	name string
	op   fsmodel.Operation
	// obstacle is why the policies would not even be asked.
	obstacle  string
	refusedAt time.Time
	// optional says that it is reported only if it violates a policy, or has a limit of its own.
	optional bool
}

const (
	byPermissions = "Unix permissions refuse it, before any policy is asked."
	byDirectory   = "Unix permissions on a directory above refuse it, before any policy is asked."
	byRootless    = "The mount was made without root, and serves only its owner."
	byReadOnly    = "The mount is read-only."
	byNoExec      = "The mount is noexec."
	// newProcess is a value of the parameter process that no earlier event has.
	newProcess = "new"
)

// attempts returns what the question is about, then the subject's other refused operations on the file.
func (q *query) attempts() ([]attempt, error) {
	name, link := path.Join("/", string(q.Path)), path.Join("/", string(q.Link))
	if len(q.Link) == 0 {
		link = name
	} else if q.Operation == "delete" {
		name = link
	}
	attempts, err := q.requested(name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	unreachable := len(attempts) > 0 && attempts[0].obstacle == byDirectory && !q.privileged
	for _, refusal := range q.Guard.Refusals.Of(q.subject.uid, name, link) {
		if !q.privileged && refusal.User != "" && refusal.User != q.subject.name {
			continue // it is an earlier account's
		}
		tried := attempt{name: nameOf(&refusal.Op), op: refusal.Op, refusedAt: refusal.Time}
		if refusal.ByAnyName() {
			known := q.mayList
			if slices.Contains(tried.op.File.Paths, name) {
				known = func(other string) bool { return other == name && !unreachable }
			}
			if paths := tried.op.File.Paths; !q.privileged && len(paths) > 1 && !slices.ContainsFunc(paths, known) {
				continue // the answer would reveal a hard link, or confirm a guess at one
			}
			tried.op.File, tried.op.After = knownAs(tried.op.File, known), knownAs(tried.op.After, known)
		}
		tried.op.Caller.Exe = cmp.Or(q.Exe, tried.op.Caller.Exe)
		tried.op.Caller.Process = cmp.Or(tried.op.Caller.Process, newProcess)
		switch same := slices.IndexFunc(attempts, func(a attempt) bool { return a.name == tried.name }); {
		case same < 0 && (q.Operation == "" || q.Operation == tried.name):
			attempts = append(attempts, tried)
		case same >= 0 && attempts[same].refusedAt.IsZero():
			if tried.op.Op == fsmodel.Open && attempts[same].obstacle == "" {
				tried.op.File = attempts[same].op.File // as it is now
			}
			if !q.subject.fromAccount { // else the refusal shows that the user had groups enough
				tried.obstacle = attempts[same].obstacle
			}
			attempts[same] = tried
		}
	}
	if len(attempts) == 0 {
		return nil, q.errNoFile(name)
	}
	return attempts, nil
}

// requested returns the operation that was named, or else the opening of the file.
func (q *query) requested(name string) ([]attempt, error) {
	lookedUp := name
	if q.Operation == "create" {
		lookedUp = path.Dir(name)
	}
	var (
		file   *fsmodel.File
		rights fsmodel.Acts
		err    error = unix.EACCES
	)
	barrier := byDirectory
	if !q.Target.AllUsers && int(q.subject.uid) != os.Geteuid() {
		barrier = byRootless
	} else if q.reachesMount(name) {
		file, rights, err = q.describe(lookedUp)
	}
	switch {
	case errors.Is(err, unix.EACCES): // the same answer whether the file exists or not
		unseen := fsmodel.Operation{File: &fsmodel.File{Paths: []string{name}}}
		return []attempt{{name: cmp.Or(q.Operation, "read"), op: unseen, obstacle: barrier}}, nil
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENOTDIR):
		return nil, unix.ENOENT
	case err != nil:
		return nil, fmt.Errorf("cannot look at %s: %w", name, err)
	case q.Operation == "create":
		return []attempt{q.creation(name, file, rights)}, nil
	case q.Operation == "delete":
		return []attempt{q.deletion(file)}, nil
	}
	return q.openings(file, rights)
}

func (q *query) openings(file *fsmodel.File, rights fsmodel.Acts) ([]attempt, error) {
	isDir := file.Mode&unix.S_IFMT == unix.S_IFDIR
	switch asked := q.Operation; {
	case isDir && (asked == "write" || asked == "exec"), !isDir && asked == "list":
		return nil, hint.With(fmt.Errorf("one cannot %s %s", asked, file.Paths[0]),
			"a directory is listed; a file is read, written or executed")
	case isDir, asked == "read":
		return []attempt{q.opening(file, fsmodel.Read, rights)}, nil
	case asked == "write":
		return []attempt{q.opening(file, fsmodel.Write, rights)}, nil
	case asked == "exec":
		return []attempt{q.opening(file, fsmodel.Exec, rights)}, nil
	}
	write := q.opening(file, fsmodel.Write, rights)
	write.optional = true
	return []attempt{q.opening(file, fsmodel.Read, rights), write}, nil
}

func (q *query) opening(file *fsmodel.File, does, rights fsmodel.Acts) attempt {
	return q.newAttempt(fsmodel.Operation{Op: fsmodel.Open, Does: does, File: file}, includes(rights, does))
}

func (q *query) creation(name string, dir *fsmodel.File, rights fsmodel.Acts) attempt {
	file := &fsmodel.File{
		Paths: []string{name}, Mode: unix.S_IFREG | 0o644, UID: q.subject.uid, GID: q.subject.gid, Links: 1,
		Mtime: time.Now(), Birth: time.Now(),
	}
	if dir.Mode&unix.S_ISGID != 0 {
		file.GID = dir.GID
	}
	return q.newAttempt(fsmodel.Operation{Op: fsmodel.Create, Does: fsmodel.Write, File: file}, mayChangeNames(rights))
}

func (q *query) deletion(file *fsmodel.File) attempt {
	dir, rights, err := q.describe(path.Dir(file.Paths[0]))
	permitted := err == nil && mayChangeNames(rights) &&
		(dir.Mode&unix.S_ISVTX == 0 || slices.Contains([]uint32{0, dir.UID, file.UID}, q.subject.uid))
	return q.newAttempt(fsmodel.Operation{Op: fsmodel.Delete, File: file}, permitted)
}

func mayChangeNames(rights fsmodel.Acts) bool { return includes(rights, fsmodel.Write|fsmodel.Exec) }

func (q *query) newAttempt(op fsmodel.Operation, permitted bool) attempt {
	op.Caller = fsmodel.Caller{UID: q.subject.uid, GID: q.subject.gid, Groups: q.subject.groups, Exe: q.Exe, Process: newProcess}
	a := attempt{name: nameOf(&op), op: op}
	switch {
	case q.Target.ReadOnly && (op.Op != fsmodel.Open || op.Does == fsmodel.Write):
		a.obstacle = byReadOnly
	case q.Target.NoExec && op.Does == fsmodel.Exec:
		a.obstacle = byNoExec
	case !permitted:
		a.obstacle = byPermissions
	}
	return a
}

// nameOf returns what people call an operation.
func nameOf(op *fsmodel.Operation) string {
	switch {
	case op.Op == fsmodel.Update:
		return "change"
	case op.Op == fsmodel.Create:
		return "create"
	case op.Op == fsmodel.Delete:
		return "delete"
	case op.Op != fsmodel.Open:
		return op.Name()
	case op.File.Mode&unix.S_IFMT == unix.S_IFDIR:
		return "list"
	case op.Does&fsmodel.Exec != 0:
		return "exec"
	case op.Does&(fsmodel.Write|fsmodel.Truncate) == 0:
		return "read"
	case op.Does&fsmodel.Read == 0:
		return "write"
	}
	return "read and write"
}
