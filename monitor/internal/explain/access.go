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
	return !slices.ContainsFunc(e.PolicyFiles(), func(name string) bool { return !s.mayUse(name, unix.R_OK) })
}

// MayRead reports whether Unix permissions let a caller read a file outside the mount, in this session or another.
func (e *Explainer) MayRead(peer control.Peer, name string) bool {
	return e.inAnySession(peer).mayUse(name, unix.R_OK)
}

// inAnySession gives a caller the groups of the account too.
func (e *Explainer) inAnySession(peer control.Peer) *subject {
	gid, groups, _ := e.Accounts.Credentials(peer.UID) // the lookup has just given the caller a role
	return &subject{uid: peer.UID, gid: peer.GID, groups: slices.Concat(peer.Groups, groups, []uint32{gid})}
}

// mayUse is false without root, since the daemon then cannot test another user's permissions.
func (s *subject) mayUse(name string, mode uint32) bool {
	resolved, err := filepath.EvalSymlinks(name)
	return unix.Geteuid() == 0 && err == nil && s.may(resolved, mode) && s.mayReach(resolved)
}

// MayEdit reports whether what a name outside the mount leads to may be a caller's own work: if the caller can write to
// it, or owns it or anything on the way to it.
func (e *Explainer) MayEdit(peer control.Peer, name string) bool {
	resolved, passed, err := mounttable.ResolveSteps(name)
	owns := func(step string) bool {
		var stat unix.Stat_t
		return unix.Lstat(step, &stat) == nil && stat.Uid == peer.UID
	}
	if err != nil || slices.ContainsFunc(passed, owns) {
		return true
	}
	if unix.Geteuid() != 0 {
		var stat unix.Stat_t
		return unix.Stat(resolved, &stat) == nil && stat.Mode&0o022 != 0
	}
	return e.inAnySession(peer).mayUse(resolved, unix.W_OK)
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
