// Package demo runs the three shipped policies on a real mount.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// otherUID is who else takes part when root runs the demo. It needs no account.
const otherUID = 60123

type action struct {
	title, path string
	// chmod, if not 0, is the mode to set. Otherwise the file is read.
	chmod   fs.FileMode
	byOther bool
	denied  bool
}

const (
	wall   = "A Chinese Wall: whoever has read one company's files may not read a rival's"
	limit  = "A count limit: a preview opens three times"
	passwd = "A rule about a state: etc/passwd is never writable by everyone"
)

var actions = []action{
	{title: wall, path: "clients/banks/acme/q3.txt"},
	{title: wall, path: "clients/banks/zeta/q3.txt", denied: true},
	{title: wall, path: "clients/oil/gusher/q3.txt"},
	{title: wall, path: "clients/banks/zeta/q3.txt", byOther: true},
	{title: limit, path: "previews/photo.jpg"},
	{title: limit, path: "previews/photo.jpg"},
	{title: limit, path: "previews/photo.jpg"},
	{title: limit, path: "previews/photo.jpg", denied: true},
	{title: passwd, path: "etc/passwd", chmod: 0o640},
	{title: passwd, path: "etc/passwd", chmod: 0o666, denied: true},
}

// Outcome is what became of one system call.
type Outcome struct {
	Case    string `json:"case"`
	Action  string `json:"action"`
	Allowed bool   `json:"allowed"`
	// Policy is the one that refused it, and Reason is what lascofs why had to say.
	Policy string `json:"policy,omitempty"`
	Reason string `json:"reason"`
}

// Run makes a tree, mounts it, shows each outcome, and cleans up. It fails if an outcome is not the right one.
func Run(ctx context.Context, show func(Outcome) error) error {
	s, err := newWorkspace()
	if err != nil {
		_ = os.RemoveAll(s.base)
		return hint.With(fmt.Errorf("cannot make a temporary tree: %w", err), "set TMPDIR to a directory that you can write to")
	}
	err = s.whileMounted(ctx, func(daemon control.Daemon) error {
		// The other user may not be able to reach a temporary directory by its path.
		tree, err := os.Open(s.tree)
		if err != nil {
			return err
		}
		defer func() { _ = tree.Close() }()
		return runActions(ctx, daemon, int(tree.Fd()), show)
	})
	return errors.Join(err, os.RemoveAll(s.base))
}

func runActions(ctx context.Context, daemon control.Daemon, tree int, show func(Outcome) error) error {
	hasOther := asOther(func() error { return nil }) == nil // it takes root, and not only that of a user namespace
	for _, s := range actions {
		if s.byOther && !hasOther {
			continue
		}
		outcome := Outcome{Case: s.title, Action: s.String()}
		err := s.perform(tree)
		if outcome.Allowed = err == nil; err != nil && !errors.Is(err, unix.EACCES) {
			return fmt.Errorf("%s: %w", s, err)
		}
		if err := errors.Join(s.explain(ctx, daemon, &outcome), show(outcome)); err != nil {
			return err
		}
		if outcome.Allowed == s.denied {
			return fmt.Errorf("%s: that is not what the policies ask for", s)
		}
	}
	return nil
}

func (s action) String() string {
	switch {
	case s.chmod != 0:
		return fmt.Sprintf("chmod %o %s", s.chmod, s.path)
	case s.byOther:
		return "another user reads " + s.path
	}
	return "read " + s.path
}

func (s action) perform(tree int) error {
	if s.chmod != 0 {
		return unix.Fchmodat(tree, s.path, uint32(s.chmod), 0)
	}
	if s.byOther {
		return asOther(func() error { return read(tree, s.path) })
	}
	return read(tree, s.path)
}

// asOther changes the file system's idea of the user, which belongs to the thread.
func asOther(f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// The call reports no failure, only the uid from before it.
	own, _ := unix.SetfsuidRetUid(otherUID)
	defer func() { _ = unix.Setfsuid(own) }()
	if now, _ := unix.SetfsuidRetUid(otherUID); now == own {
		return unix.EPERM
	}
	return f()
}

func read(tree int, path string) error {
	fd, err := unix.Openat(tree, path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), path)
	_, err = io.ReadAll(file)
	return errors.Join(err, file.Close())
}

func (s action) explain(ctx context.Context, daemon control.Daemon, outcome *Outcome) error {
	question := control.Question{Path: control.Path(s.path)}
	if s.byOther {
		question.User = strconv.Itoa(otherUID)
	}
	why, err := control.AskWhy.Call(ctx, daemon, question)
	switch {
	case !outcome.Allowed && len(why.Reasons) > 0:
		reason := why.Reasons[0]
		outcome.Policy, outcome.Reason = reason.Policy, reason.Message
	case outcome.Allowed && why.OpensLeft != nil:
		outcome.Reason = fmt.Sprintf("%d more to go", *why.OpensLeft)
	default:
		outcome.Reason = "no policy objects"
	}
	return err
}
