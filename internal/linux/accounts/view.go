package accounts

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/lang/account"
)

// View is the account.Service of one set of policies. Of the groups beyond the local files, it looks up only those
// that the policies can tell from the rest. The others go by their numbers.
type View struct {
	system *System
	needs  account.Needs
	mode   waitMode
	*memo
}

// memo holds what has been worked out from the System, for as long as the local files go unchecked.
type memo struct {
	namedGroups atomic.Pointer[namedGroups]
	mu          sync.RWMutex
	users       map[uint32]userMemo
}

type userMemo struct {
	user *User
	at   time.Time
}

// namedGroups are the groups beyond the local files that the policies name.
type namedGroups struct {
	byGID   map[uint32]string
	missing []string
	at      time.Time
}

// View looks up the daemon's own account at once, because a request from its uid cannot wait for that.
func (s *System) View(needs account.Needs) *View {
	v := &View{system: s, needs: needs, memo: &memo{users: map[uint32]userMemo{}}}
	if needs.Any {
		_, _ = v.lookUp(s.files(), s.self, wait) // an error comes back with the lookups that it matters to
	}
	return v
}

// Cached implements account.Service.
func (v *View) Cached() account.Directory {
	cached := *v
	cached.mode = failFast
	return &cached
}

// UserName implements account.Directory.
func (v *View) UserName(uid uint32) (string, error) {
	user, err := v.system.user(v.system.files(), uid, v.modeFor(uid))
	return user.name, err
}

func (v *View) modeFor(uid uint32) waitMode {
	if uid == v.system.self && v.mode == wait {
		return acceptStale
	}
	return v.mode
}

// GroupName implements account.Directory.
func (v *View) GroupName(gid uint32) (string, error) {
	files := v.system.files()
	if _, local := files.Groups[gid]; local || !v.system.asksGetent(files) || v.needs.AllGroups || v.needs.FileGroups {
		return v.system.groupName(files, gid, v.mode)
	}
	groups, err := v.named(files, v.mode)
	return groups.byGID[gid], err
}

// User implements account.Directory. With an error it returns as much of the account as it knows.
func (v *View) User(uid uint32) (*User, error) {
	files := v.system.files()
	if files.err != nil || !v.system.asksGetent(files) {
		return files.Users[uid], files.err
	}
	v.mu.RLock()
	old := v.users[uid]
	v.mu.RUnlock()
	if time.Since(old.at) < v.system.timing.check && old.at.After(files.readAt) {
		return old.user, nil
	}
	now := userMemo{at: time.Now()}
	var err error
	if now.user, err = v.lookUp(files, uid, v.modeFor(uid)); err != nil {
		if uid == v.system.self && files.Users[uid] != nil && v.mode == wait { // so that root can still repair the machine
			return now.user, nil
		}
		return now.user, err
	}
	if a, b := now.user, old.user; a != nil && b != nil && a.Name == b.Name && a.GID == b.GID && slices.Equal(a.Groups, b.Groups) {
		now.user = old.user
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.users) >= maxCached {
		clear(v.users)
	}
	v.users[uid] = now
	return now.user, nil
}

func (v *View) lookUp(files *local, uid uint32, mode waitMode) (*User, error) {
	s := v.system
	entry, err := s.user(files, uid, mode)
	if entry.name == "" || !s.asksGetent(files) {
		return nil, err
	}
	user := &User{Name: entry.name, UID: uid, GID: entry.gid, Groups: slices.Clone(files.memberships[entry.name])}
	remote := new(membership)
	if v.needs.AllGroups || len(v.needs.Groups) > 0 {
		var known *membership
		known, err = s.memberships.get(entry.name, mode)
		remote = cmp.Or(known, remote)
	}
	gids := append(slices.Clone(remote.gids), entry.gid)
	groups, groupsErr := v.named(files, mode)
	if len(groups.byGID) > 0 {
		err = cmp.Or(err, remote.incomplete)
	}
	if v.needs.AllGroups {
		for _, gid := range gids {
			_, _ = s.groupName(files, gid, failFast) // so that they all run at once
		}
	}
	for _, gid := range gids {
		name := cmp.Or(files.Groups[gid], groups.byGID[gid])
		if name == "" && v.needs.AllGroups {
			var nameErr error
			if name, nameErr = s.groupName(files, gid, mode); nameErr != nil {
				err, mode = cmp.Or(err, nameErr), failFast
			}
		}
		user.Groups = append(user.Groups, nameOr(name, gid))
	}
	user.Groups = sortedSet(user.Groups)
	return user, cmp.Or(err, groupsErr)
}

// named never returns nil.
func (v *View) named(files *local, mode waitMode) (groups *namedGroups, err error) {
	s := v.system
	if groups = v.namedGroups.Load(); groups != nil &&
		(len(v.needs.Groups) == 0 || time.Since(groups.at) < s.timing.check && groups.at.After(files.readAt)) {
		return groups, nil
	}
	groups = &namedGroups{byGID: map[uint32]string{}, at: time.Now()}
	asked := slices.DeleteFunc(slices.Clone(v.needs.Groups), func(name string) bool {
		_, local := files.gids[name]
		gid, isNumber := parseID(name)
		return local && len(files.services[groupDB]) == 0 || isNumber && files.Groups[gid] != ""
	})
	for i := 0; i < len(asked) && s.asksGetent(files); i++ {
		_, _ = s.groupsByName.get(asked[i], failFast) // so that they all run at once
	}
	for _, name := range asked {
		var group named
		if s.asksGetent(files) {
			var groupErr error
			if group, groupErr = s.groupsByName.get(name, mode); groupErr != nil {
				err, mode = cmp.Or(err, fmt.Errorf("group %s: %w", name, groupErr)), failFast
				continue
			}
		}
		if group.name != "" {
			groups.byGID[group.id] = group.name
		}
		_, local := files.gids[name]
		if _, isNumber := parseID(name); group.name != name && !local && !isNumber {
			groups.missing = append(groups.missing, name)
		}
	}
	if err == nil {
		v.namedGroups.Store(groups)
	}
	return groups, err
}

// MissingGroups returns the groups that the policies name and that do not exist. It may wait for getent.
func (v *View) MissingGroups() []string {
	groups, _ := v.named(v.system.files(), wait) // a failure is a problem of its own
	return groups.missing
}

// Incomplete returns an error if the policies ask about groups, and a source of those has not answered since the start.
func (v *View) Incomplete() error {
	files := v.system.files()
	self := files.Users[v.system.self]
	if self == nil || !v.system.asksGetent(files) || !v.needs.AllGroups && len(v.needs.Groups) == 0 {
		return nil
	}
	if remote, _ := v.system.memberships.get(self.Name, failFast); remote != nil {
		return remote.incomplete
	}
	return nil
}
