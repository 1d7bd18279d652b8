package accounts

import (
	"context"
	"slices"
	"time"
)

// memberTimeout bounds the wait for getent in IsMember.
const memberTimeout = 5 * time.Second

// IsMember reports whether a user is in a group now. It serves to give rights, so unlike a View it
// takes no old answer about the user: a service that is down confirms nobody.
//
// The groups that the user's process runs with outlast a removal. So they count only, as for policies, if the uid has no
// account, and has had none since this process first asked.
func (s *System) IsMember(ctx context.Context, uid uint32, running []uint32, group string) (bool, error) {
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
		s.hadAccount.Store(uid, true)
	}
	if member := files.isMember(user, group); member || !s.asksGetent(files) {
		gid, exists := files.gids[group]
		return member || exists && s.runsWith(uid, running, gid), nil
	}
	var member bool
	answered := make(chan error, 1)
	go func() {
		var err error
		member, err = s.askIsMember(files, uid, user, running, group)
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

func (s *System) runsWith(uid uint32, running []uint32, gid uint32) bool {
	_, hadAccount := s.hadAccount.Load(uid)
	return !hadAccount && slices.Contains(running, gid)
}

// askIsMember is given the user's local entry, if there is one.
func (s *System) askIsMember(files *local, uid uint32, user named, running []uint32, group string) (member bool, err error) {
	if user.name == "" {
		if user, err = s.fetchNamed(query{database: passwdDB, key: decimal(uid)}, named{}); err != nil {
			return false, err
		} else if user.name != "" {
			s.hadAccount.Store(uid, true)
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
	if user.name == "" {
		return s.runsWith(uid, running, gid), nil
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
