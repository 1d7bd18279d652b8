package accounts

import (
	"context"
	"slices"
	"time"
)

// memberTimeout bounds the wait for getent in IsMember.
const memberTimeout = 5 * time.Second

// IsMember reports whether the account of a uid is in a group now. It serves to give rights, so unlike a View it
// takes no old answer about the user: a service that is down confirms nobody. A process's own groups do not count,
// since they outlast a removal from the group.
func (s *System) IsMember(ctx context.Context, uid uint32, group string) (bool, error) {
	s.nextCheck.Store(0)
	files := s.files()
	if stamps := s.etc.stamps(); stamps != files.stamps { // someone else is reading them, or could not
		files = s.etc.read(stamps)
	}
	if files.err != nil {
		return false, files.err
	}
	var user named
	if local := files.Users[uid]; local != nil {
		user = named{local.Name, uid, local.GID}
	}
	if member := files.isMember(user, group); member || !s.asksGetent(files) {
		return member, nil
	}
	var member bool
	answered := make(chan error, 1)
	go func() {
		var err error
		member, err = s.askIsMember(files, uid, user, group)
		answered <- err
	}()
	select {
	case err := <-answered:
		return member, err
	case <-time.After(memberTimeout):
		return false, errNoAnswer
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

func (l *local) isMember(user named, group string) bool {
	gid, exists := l.gids[group]
	return exists && user.name != "" && (user.gid == gid || slices.Contains(l.memberships[user.name], group))
}

// askIsMember is given the user's local entry, if there is one.
func (s *System) askIsMember(files *local, uid uint32, user named, group string) (member bool, err error) {
	if user.name == "" {
		if user, err = s.fetchNamed(query{database: passwdDB, key: decimal(uid)}, named{}); user.name == "" {
			return false, err
		}
		if files.isMember(user, group) {
			return true, nil
		}
	}
	gid, exists := files.gids[group]
	if !exists {
		entry, err := s.fetchNamed(query{database: groupDB, key: group}, named{})
		if entry.name == "" {
			return false, err
		}
		gid = entry.id
	}
	remote, err := s.askMembership(user.name)
	if err != nil || user.gid == gid || slices.Contains(remote.gids, gid) {
		return err == nil, err
	}
	if outage, down := s.probe(groupDB); outage {
		return false, down
	}
	return false, nil
}
