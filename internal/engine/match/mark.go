package match

import "github.com/lascofs/lascofs/internal/engine/paged"

// Mark is a point to which a Matcher can return.
type Mark = paged.Mark

// Mark starts to keep what is needed to undo later changes, until Release. It may come between a Check and its Commit.
func (m *Matcher) Mark() Mark { return m.journal.Mark() }

// Rollback undoes every Advance, Commit, Replay and SetGlobals since the mark, which stays valid.
func (m *Matcher) Rollback(to Mark) {
	m.checks++
	m.journal.Rollback(to)
	m.search.deadEnds = nil
}

// Release gives up all marks before this one. Release(Mark()) after each use keeps the undo log short.
func (m *Matcher) Release(oldest Mark) { m.journal.Release(oldest) }

// temporarily undoes all that an action changes.
func (m *Matcher) temporarily(action func()) {
	wasOn := m.journal.On
	start := m.journal.Mark()
	action()
	m.journal.Rollback(start)
	m.journal.On = wasOn
}
