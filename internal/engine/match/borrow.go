package match

import "github.com/lascofs/lascofs/internal/lang/event"

// CheckBeside is Check as it would be after TakeOver(old), for a matcher that may never take over. It borrows the states
// that Inherit has named and leaves them as they were, so old must not be in use meanwhile, and may have marks.
// The verdict cannot be committed.
func (m *Matcher) CheckBeside(old *Matcher, step *event.Step) Verdict {
	occurrences := m.occurrences
	m.occurrences = max(m.occurrences, old.occurrences)
	defer func() { m.occurrences = occurrences }()
	for from, heir := range m.inherited {
		owner, own := old.bySource[from], heir.policyState
		m.setState(heir, owner.policyState)
		heir.suspended = false
		defer func() {
			owner.store.SetJournal(&old.journal)
			m.setState(heir, own)
			heir.suspended = true
		}()
	}
	return m.Check(step)
}
