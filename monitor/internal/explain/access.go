package explain

import (
	"path"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
)

// MayReadPolicies reports whether Unix permissions let a caller read every file of the policies in force.
func (e *Explainer) MayReadPolicies(peer control.Peer) bool {
	if peer.Has(control.Auditor) {
		return true
	}
	s := subject{uid: peer.UID, gid: peer.GID, groups: peer.Groups}
	// Without root the daemon cannot test another user's permissions.
	return unix.Geteuid() == 0 && !slices.ContainsFunc(e.PolicyFiles(), func(name string) bool {
		resolved, err := filepath.EvalSymlinks(name)
		return err != nil || !s.may(resolved, unix.R_OK) || !s.mayReach(resolved)
	})
}

// reachesMount reports whether the subject can get to a mount that shows the file, as anyone can reach the control
// socket. It reads the mount table, because the mount may have moved, or have been bound elsewhere.
func (q *query) reachesMount(name string) bool {
	table, _ := mounttable.Read()
	return slices.ContainsFunc(table, func(m mounttable.Mount) bool {
		return m.Device == q.Device && mounttable.Contains(m.Root, name) &&
			table.Holding(path.Dir(m.Point)).Device != q.Device && // the daemon must not use its own mount
			q.subject.mayReach(m.Point)
	})
}

// mayReach reports whether the subject can pass through the directories above a resolved path.
func (s *subject) mayReach(name string) bool {
	for dir := path.Dir(name); dir != "/"; dir = path.Dir(dir) {
		if !s.may(dir, unix.X_OK) {
			return false
		}
	}
	return true
}

// may is access(2) for a file outside the mount.
func (s *subject) may(name string, mode uint32) bool {
	switcher, err := creds.NewSwitcher()
	if err != nil {
		return false
	}
	fd, err := unix.Open(name, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Close(fd) }()
	return switcher.Permits(s.uid, s.gid, s.groups, fd, mode)
}
