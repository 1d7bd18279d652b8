// Package mark lets a guarded directory remember its history, so that a mount notices when that has been lost, replaced
// or restored from an older copy.
//
// A mark names the history's first and last records. It is kept twice. An extended attribute of the directory survives
// the loss of the state directory, but is seldom written, since that changes the directory's ctime. A file in the state
// directory is written promptly, and serves alone where the directory takes no attribute. Either may lag behind the
// history, and neither is ever ahead of it.
package mark

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
)

// Mark is what a directory remembers of its history.
type Mark struct {
	First store.Position `json:"first"`
	Head  store.Position `json:"head"`
	// Time is when the history had reached Head, and Location is where it was. They are for people.
	Time     time.Time `json:"time"`
	Location string    `json:"location"`
	// Diverged says that a mount has gone on from an older copy, and that nobody has accepted the loss.
	Diverged bool `json:"diverged,omitempty"`
}

// Loss is the error for a history that lacks what a mark names.
type Loss struct {
	Mark Mark
	// Now says what became of it.
	Now string
}

func (l *Loss) Error() string {
	return fmt.Sprintf("this directory had a history, which had reached record %d by %s in %s, and %s",
		l.Mark.Head.Seq, l.Mark.Time.Local().Format(time.DateTime), l.Mark.Location, l.Now)
}

// Missing returns the loss of the whole history.
func (m Mark) Missing(location string) *Loss {
	return &Loss{m, m.describe(location) + " does not exist, so all its records are lost"}
}

func (m Mark) describe(location string) string {
	if location == m.Location {
		return "that"
	}
	return location
}

// Check returns a *Loss if a history does not continue the one that was marked.
func (m Mark) Check(history store.Store) error {
	head, err := history.Head()
	if err != nil {
		return err
	}
	firstErr, headErr := store.CheckHolds(history, m.First), m.checkHead(history)
	switch it := m.describe(history.Location()); {
	case head.Seq == 0 && m.Head.Seq > 0:
		return &Loss{m, it + " is empty, so all its records are lost"}
	case errors.Is(firstErr, store.ErrRewound):
		return &Loss{m, it + " is another history, so all its records are lost"}
	case errors.Is(headErr, store.ErrRewound):
		m.Diverged = true
		return &Loss{m, it + " has been restored from an older copy, so the later records are lost"}
	}
	return cmp.Or(firstErr, headErr)
}

// checkHead wants to see the very record once a copy has diverged: the copy may since have pruned its own of that number.
func (m Mark) checkHead(history store.Store) error {
	if !m.Diverged {
		return store.CheckHolds(history, m.Head)
	}
	found, err := history.Get([]uint64{m.Head.Seq})
	if err == nil && (len(found) == 0 || found[0].Position() != m.Head) {
		return store.Replaced(m.Head)
	}
	return err
}

// FirstOf returns the position of a history's first record, which is never pruned. It is zero if there is none.
func FirstOf(history store.Store) (store.Position, error) {
	found, err := history.Get([]uint64{1})
	if len(found) == 0 {
		return store.Position{}, err
	}
	return found[0].Position(), err
}
