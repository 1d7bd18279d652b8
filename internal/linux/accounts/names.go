package accounts

import (
	"maps"
	"slices"
)

// LocalNames returns the names of the users and of the groups in the local files, sorted.
func (s *System) LocalNames() (users, groups []string) {
	files := s.files()
	return slices.Sorted(maps.Keys(files.uids)), slices.Sorted(maps.Keys(files.gids))
}

// HasUser reports whether an account has that name.
func (s *System) HasUser(name string) (bool, error) {
	_, found, err := s.UID(name)
	return found, err
}

// HasGroup reports whether a group has that name.
func (s *System) HasGroup(name string) (bool, error) {
	files := s.files()
	if _, ok := files.gids[name]; ok || files.err != nil || !s.asksGetent(files) {
		return ok, files.err
	}
	group, err := s.groupsByName.get(name, wait)
	return group.name != "", err
}

// GroupName returns "" if the gid has no name.
func (s *System) GroupName(gid uint32) (string, error) { return s.groupName(s.files(), gid, wait) }
