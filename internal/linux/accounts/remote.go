package accounts

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// This file asks getent. When a source is unavailable, getent says that the entry does not exist, or that the user has
// no groups. To believe that would lift every rule on a name or a group, so each such answer is checked.

// named is a user or a group. The zero value stands for none.
type named struct {
	name    string
	id, gid uint32 // gid is a user's primary group
}

// membership holds the groups that a user has beyond the local files.
type membership struct {
	gids []uint32
	// incomplete, if set, says that a source which has never answered may have more.
	incomplete error
}

// evidence is what is known about whether the sources work.
type evidence struct {
	mu sync.Mutex
	// answered holds the sources that have been available at some time.
	answered map[string]bool
	// found holds a few queries that have found an entry beyond the local files, the latest last.
	found []query
}

const maxFoundQueries = 4

func (e *evidence) noteFound(q query) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.Contains(e.found, q) {
		e.found = append(slices.Clone(e.found[max(0, len(e.found)+1-maxFoundQueries):]), q)
	}
}

// probe returns an error if a source of the database is unavailable, and whether one that is has answered before.
func (s *System) probe(database string) (outage bool, err error) {
	files := s.files()
	for _, source := range files.services[database] {
		down := s.getent.unavailable(database, source, decimal(files.probeKeys[database]))
		s.evidence.mu.Lock()
		if down {
			outage, err = outage || s.evidence.answered[source], fmt.Errorf("the source %s of nsswitch.conf is unavailable", source)
		} else {
			s.evidence.answered[source] = true
		}
		s.evidence.mu.Unlock()
	}
	return outage, err
}

// confirmLoss returns nil if some entry beyond the local files can still be found, so that the loss of another is no
// outage. It serves where probe cannot tell, as when a service refuses the probe's key without asking its server.
func (s *System) confirmLoss(what string, first ...query) error {
	s.evidence.mu.Lock()
	queries := slices.Concat(first[:min(len(first), maxFoundQueries)], s.evidence.found)
	s.evidence.mu.Unlock()
	for _, q := range queries {
		if line, err := s.getent.ask(q); line != "" || err != nil {
			return err
		}
	}
	return fmt.Errorf("%s has vanished, and nothing else beyond the local files can be found", what)
}

func (s *System) askNamed(q query) (named, error) {
	line, err := s.getent.ask(q)
	fields, id, ok := record(line)
	if !ok {
		return named{}, err
	}
	s.evidence.noteFound(q)
	gid, _ := parseID(fields[3])
	return named{fields[0], id, gid}, nil
}

// fetchNamed looks up an entry that the local files do not answer for.
func (s *System) fetchNamed(q query, old named) (named, error) {
	entry, err := s.askNamed(q)
	if entry.name != "" || err != nil || old.name == "" && len(s.files().services[q.database]) == 0 {
		return entry, err
	}
	if _, err = s.probe(q.database); err == nil && old.name != "" {
		err = s.confirmLoss(old.name)
	}
	if err != nil {
		return entry, err
	}
	return s.askNamed(q) // an outage may have ended just before the checks
}

// fetchGroupByName also finds a service's group that has the name of a local one.
func (s *System) fetchGroupByName(name string, old named) (named, error) {
	files := s.files()
	if _, local := files.gids[name]; !local {
		return s.fetchNamed(query{database: groupDB, key: name}, old)
	}
	q := query{groupDB, name, strings.Join(files.services[groupDB], " ")}
	if old.name != "" {
		return s.fetchNamed(q, old)
	}
	entry, err := s.askNamed(q)
	if outage, down := s.probe(groupDB); entry.name == "" && outage {
		return entry, down
	}
	if errors.Is(err, errNoAnswer) {
		return entry, err
	}
	return entry, nil // not every getent can be told a source
}

func (s *System) askMembership(user string) (*membership, error) {
	line, err := s.getent.ask(query{database: initgroupsDB, key: user})
	files, m := s.files(), new(membership)
	for field := range strings.FieldsSeq(strings.TrimPrefix(line, user)) {
		if gid, ok := parseID(field); ok && !slices.Contains(files.memberships[user], files.Groups[gid]) {
			m.gids = append(m.gids, gid)
		}
	}
	return m, err
}

func (s *System) fetchMembership(user string, old *membership) (*membership, error) {
	m, err := s.askMembership(user)
	if err != nil {
		return nil, err
	}
	files := s.files()
	var lost []query
	if old != nil {
		for _, gid := range old.gids {
			if !slices.Contains(m.gids, gid) {
				lost = append(lost, query{database: groupDB, key: decimal(gid)})
			}
		}
	}
	if lost == nil && (old != nil && old.incomplete == nil || len(files.services[groupDB]) == 0) {
		return m, nil
	}
	outage, down := s.probe(groupDB)
	if outage {
		return nil, down
	}
	// A local group can be found in any outage. If only such were lost, they may have come from the local files too.
	lost = slices.DeleteFunc(lost, func(q query) bool { gid, _ := parseID(q.key); return files.Groups[gid] != "" })
	if len(lost) > 0 {
		if err := s.confirmLoss("a group of "+user, lost...); err != nil {
			return nil, err
		}
	}
	m, err = s.askMembership(user) // an outage may have ended just before the checks
	m.incomplete = down
	return m, err
}
