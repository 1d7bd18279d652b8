package accounts

import (
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// System holds the accounts of this machine, and a View presents them to policies. A static binary cannot load the C
// library's modules, so System reads the local files itself and asks getent about the rest, if nsswitch.conf names any
// other source. It is safe for concurrent use.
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
	current    atomic.Pointer[local]

	users, groups cache[uint32, named]
	groupsByName  cache[string, named]
	memberships   cache[string, *membership]
	evidence      evidence
	health        health
	// hadAccount holds the uids that IsMember has seen with an account.
	hadAccount sync.Map
}

type timing struct {
	check  time.Duration // between looks at the local files
	fresh  time.Duration // an older answer of getent is used once more, and asked for again
	usable time.Duration // an older one is used only if getent fails
	// A request waits this long for getent, if there is an older answer and if there is none.
	renewal, firstAnswer time.Duration
	// A failed lookup is repeated after retry, until nobody has needed it for as long as abandon.
	retry, abandon time.Duration
}

var usualTiming = timing{
	check: 50 * time.Millisecond, fresh: 10 * time.Second, usable: time.Minute,
	renewal: 3 * time.Second, firstAnswer: 10 * time.Second, retry: 5 * time.Second, abandon: 10 * time.Minute,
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
	s.evidence.answered = map[string]bool{}
	byID := func(database string) func(uint32, named) (named, error) {
		return func(id uint32, old named) (named, error) {
			return s.fetchNamed(query{database: database, key: decimal(id)}, old)
		}
	}
	s.users = cache[uint32, named]{timing: &s.timing, health: &s.health, fetch: byID(passwdDB)}
	s.groups = cache[uint32, named]{timing: &s.timing, health: &s.health, fetch: byID(groupDB)}
	s.groupsByName = cache[string, named]{timing: &s.timing, health: &s.health, fetch: s.fetchGroupByName}
	s.memberships = cache[string, *membership]{timing: &s.timing, health: &s.health, fetch: s.fetchMembership}
	s.files()
	return s
}

func (s *System) asksGetent(files *local) bool { return files.otherSources && s.getent != nil }

// files returns what the local files say now.
func (s *System) files() *local {
	elapsed := time.Since(s.started)
	if int64(elapsed) < s.nextCheck.Load() || !s.refreshing.TryLock() {
		return s.current.Load()
	}
	defer s.refreshing.Unlock()
	old := s.current.Load()
	if stamps := s.etc.stamps(); old == nil || old.err != nil || stamps != old.stamps {
		// A daemon that is short of descriptors keeps what it knew.
		if files := s.etc.read(stamps); files.err == nil || old == nil {
			s.current.Store(files)
			s.users.expire()
			s.groups.expire()
			s.groupsByName.expire()
			s.memberships.expire()
		}
	}
	s.nextCheck.Store(int64(elapsed + s.timing.check))
	return s.current.Load()
}

func (s *System) user(files *local, uid uint32, mode waitMode) (named, error) {
	if user := files.Users[uid]; user != nil {
		return named{user.Name, uid, user.GID}, nil
	}
	if files.err != nil || !s.asksGetent(files) {
		return named{}, files.err
	}
	return s.users.get(uid, mode)
}

func (s *System) groupName(files *local, gid uint32, mode waitMode) (string, error) {
	if name, ok := files.Groups[gid]; ok || files.err != nil || !s.asksGetent(files) {
		return name, files.err
	}
	group, err := s.groups.get(gid, mode)
	return group.name, err
}

// Credentials returns the groups that a login would have. Without an account, the gid is the uid.
func (s *System) Credentials(uid uint32) (gid uint32, groups []uint32, err error) {
	files := s.files()
	user, err := s.user(files, uid, wait)
	if user.name == "" {
		return uid, nil, err
	}
	for _, group := range files.memberships[user.name] {
		groups = append(groups, files.gids[group])
	}
	if s.asksGetent(files) {
		var remote *membership
		if remote, err = s.memberships.get(user.name, wait); remote != nil {
			groups = append(groups, remote.gids...)
		}
	}
	return user.gid, groups, err
}

// UserName returns "" if the uid has no account.
func (s *System) UserName(uid uint32) (string, error) {
	user, err := s.user(s.files(), uid, wait)
	return user.name, err
}

// UID returns the uid of the account with that name.
func (s *System) UID(name string) (uid uint32, found bool, err error) {
	files := s.files()
	if uid, ok := files.uids[name]; ok || files.err != nil || !s.asksGetent(files) {
		return uid, ok, files.err
	}
	user, err := s.fetchNamed(query{database: passwdDB, key: name}, named{})
	return user.id, user.name != "", err
}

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
