// Package problem lets any part of the daemon report a condition that needs the administrator until it ends.
//
//	problem.Raise(log, "accounts", hint.With(err, "see that the directory service is up"))
//	problem.Clear(log, "accounts", "accounts can be looked up again")
//
// A problem is an ordinary log record with a key, so raising one needs only a logger. The daemon's logger passes its
// records through a Set: it logs a problem once, when it begins, and lascofs status shows it until it is cleared.
package problem

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// The attributes that mark a record. The value of each is the problem's key.
const (
	raisedAttr  = "problem"
	clearedAttr = "resolved"
)

// maxStanding bounds a Set. Further problems are only logged.
const maxStanding = 100

// Raise reports a problem, with the hint that err carries. To raise a standing key again only updates its text.
//
// A key is "kind" or "kind:detail". Metrics show the kind, so the kind must be a fixed word.
func Raise(log *slog.Logger, key string, err error) {
	if cure := hint.Of(err); cure != "" {
		log.Warn(err.Error(), raisedAttr, key, "hint", cure)
	} else {
		log.Warn(err.Error(), raisedAttr, key)
	}
}

// Clear ends a problem, and logs the message if the problem was standing.
func Clear(log *slog.Logger, key, message string) { log.Info(message, clearedAttr, key) }

// Problem is a standing problem.
type Problem struct {
	Key, Message, Hint string
	Since              time.Time
}

// Set holds the standing problems. The zero value is empty, and safe for concurrent use.
type Set struct {
	mu       sync.Mutex
	standing []Problem // oldest first
}

// Update applies a record of Raise or Clear. It returns the record's key, which is empty for any other record, and
// whether the record says something new and so should be logged.
func (s *Set) Update(record slog.Record) (key string, isNew bool) {
	p, raised := Problem{Message: record.Message, Since: record.Time}, false
	for attr := range record.Attrs {
		switch attr.Key {
		case raisedAttr, clearedAttr:
			p.Key, raised = attr.Value.String(), attr.Key == raisedAttr
		case "hint":
			p.Hint = attr.Value.String()
		}
	}
	if p.Key == "" {
		return "", true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.standing, func(other Problem) bool { return other.Key == p.Key })
	switch {
	case raised && i >= 0:
		s.standing[i].Message, s.standing[i].Hint = p.Message, p.Hint
	case raised && len(s.standing) < maxStanding:
		s.standing = append(s.standing, p)
	case i >= 0:
		s.standing = slices.Delete(s.standing, i, i+1)
	}
	return p.Key, raised == (i < 0)
}

// All returns the standing problems, oldest first.
func (s *Set) All() []Problem {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.standing)
}
