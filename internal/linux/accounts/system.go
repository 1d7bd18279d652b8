package accounts

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// System is the Directory of this machine. A static binary cannot load the C library's modules, so it reads the local
// files itself and asks getent about the rest, if nsswitch.conf names any other source. It is safe for concurrent use.
//
// It serves a daemon that may be guarding /etc. So it reads that from beneath the mount, holds no lock while it waits,
// and never makes a request from its own uid wait for getent: that request may be getent's.
type System struct {
	etc    etc
	getent *getent
	self   uint32
	timing timing

	started    time.Time
	nextCheck  atomic.Int64 // since started
	refreshing sync.Mutex
	current    atomic.Pointer[snapshot]
}

type timing struct {
	check   time.Duration // between looks at the local files
	fresh   time.Duration // an older answer of getent is used once more, and asked for again
	usable  time.Duration // an older one is used only if getent fails
	timeout time.Duration
}

var usualTiming = timing{check: 50 * time.Millisecond, fresh: 10 * time.Second, usable: time.Minute, timeout: 3 * time.Second}

// snapshot is one version of the local files, and what getent has said since they were read.
type snapshot struct {
	*local
	users      cache[*User]
	groupNames cache[string]
}

// Guarded is a directory that this process serves, and so must not touch by its path.
type Guarded struct {
	Path    string   // the mount point: absolute, without symlinks
	Backing *os.File // what the mount shows; it must stay open
}

// NewSystem returns the machine's accounts. Guarded is nil outside a daemon; a daemon calls this before it mounts.
func NewSystem(guarded *Guarded) *System {
	return newSystem(etc{dir: "/etc", guarded: guarded}, findGetent(guarded), uint32(os.Geteuid()), usualTiming)
}

func newSystem(files etc, getent *getent, self uint32, t timing) *System {
	s := &System{etc: files, getent: getent, self: self, timing: t, started: time.Now()}
	now := s.snapshot()
	if s.asksGetent(now) {
		// An error is kept, and comes back with the lookups that it matters to.
		_, _ = s.remoteUser(now, self, true)
	}
	return s
}

func (s *System) asksGetent(now *snapshot) bool { return now.otherSources && s.getent != nil }

func (s *System) snapshot() *snapshot {
	elapsed := time.Since(s.started)
	if int64(elapsed) < s.nextCheck.Load() || !s.refreshing.TryLock() {
		return s.current.Load()
	}
	defer s.refreshing.Unlock()
	old := s.current.Load()
	if stamps := s.etc.stamps(); old == nil || old.err != nil || stamps != old.stamps {
		// A daemon that is short of descriptors keeps what it knew.
		if files := s.etc.read(stamps); files.err == nil || old == nil {
			s.current.Store(&snapshot{local: files})
		}
	}
	s.nextCheck.Store(int64(elapsed + s.timing.check))
	return s.current.Load()
}

// User implements Directory.
func (s *System) User(uid uint32) (*User, error) {
	now := s.snapshot()
	if now.err != nil || !s.asksGetent(now) {
		return now.Users[uid], now.err
	}
	user, err := s.remoteUser(now, uid, uid != s.self)
	if err != nil && uid == s.self && now.Users[uid] != nil {
		return now.Users[uid], nil
	}
	return user, err
}

func (s *System) remoteUser(now *snapshot, uid uint32, wait bool) (*User, error) {
	return now.users.get(uid, &s.timing, wait, func(old *User) (*User, error) {
		user, err := s.fetchUser(now, uid)
		if user != nil && old != nil && user.Name == old.Name && user.GID == old.GID && slices.Equal(user.Groups, old.Groups) {
			return old, nil
		}
		return user, err
	})
}

func (s *System) fetchUser(now *snapshot, uid uint32) (*User, error) {
	known := now.Users[uid]
	if known == nil {
		var err error
		if known, err = s.getent.user(decimal(uid), s.timing.timeout); known == nil {
			return nil, err
		}
	}
	gids, err := s.getent.groupsOf(known.Name, s.timing.timeout)
	if err != nil {
		return nil, err
	}
	user := &User{Name: known.Name, UID: uid, GID: known.GID, Groups: slices.Clone(now.memberships[known.Name])}
	for _, gid := range append(gids, known.GID) {
		name, err := s.groupName(now, gid)
		if err != nil {
			return nil, err
		}
		user.Groups = append(user.Groups, nameOr(name, gid))
	}
	user.Groups = sortedSet(user.Groups)
	return user, nil
}

// UserName implements Directory.
func (s *System) UserName(uid uint32) (string, error) {
	user := s.snapshot().Users[uid]
	if user == nil {
		var err error
		if user, err = s.User(uid); user == nil {
			return "", err
		}
	}
	return user.Name, nil
}

// GroupName implements Directory.
func (s *System) GroupName(gid uint32) (string, error) { return s.groupName(s.snapshot(), gid) }

func (s *System) groupName(now *snapshot, gid uint32) (string, error) {
	if name, ok := now.Groups[gid]; ok || now.err != nil || !s.asksGetent(now) {
		return name, now.err
	}
	return now.groupNames.get(gid, &s.timing, true, func(string) (string, error) {
		return s.getent.groupName(gid, s.timing.timeout)
	})
}

// Named returns the account with that name, or nil.
func (s *System) Named(name string) (*User, error) {
	now := s.snapshot()
	if uid, ok := now.uids[name]; ok {
		return s.User(uid)
	}
	if now.err != nil || !s.asksGetent(now) {
		return nil, now.err
	}
	user, err := s.getent.user(name, s.timing.timeout)
	if user == nil {
		return nil, err
	}
	return s.User(user.UID)
}

var errNoAnswer = errors.New("getent has not answered in time")

func decimal(id uint32) string { return strconv.FormatUint(uint64(id), 10) }

func nameOr(name string, id uint32) string {
	if name == "" {
		return decimal(id)
	}
	return name
}

func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}
