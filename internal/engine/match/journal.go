package match

// journal remembers how to undo changes, newest last. Callers test on first, to save making the closure.
type journal struct {
	on       bool
	released Mark
	undo     []func()
}

func (j *journal) record(undo func()) { j.undo = append(j.undo, undo) }

func (j *journal) mark() Mark {
	j.on = true
	return j.released + Mark(len(j.undo))
}

func (j *journal) rollback(to Mark) {
	keep := int(to - j.released)
	for i := len(j.undo) - 1; i >= keep; i-- {
		j.undo[i]()
	}
	clear(j.undo[keep:])
	j.undo = j.undo[:keep]
}

// Mark is a point to which a Matcher can return.
type Mark uint64

// Mark starts to keep what is needed to undo later changes, until Release.
func (m *Matcher) Mark() Mark { return m.journal.mark() }

// Rollback undoes every Advance, Commit, Replay and SetGlobals since the mark, which stays valid.
func (m *Matcher) Rollback(to Mark) {
	m.checks++
	m.journal.rollback(to)
}

// Release gives up all marks before this one. Release(Mark()) after each use keeps the undo log short.
func (m *Matcher) Release(oldest Mark) {
	j := &m.journal
	if oldest <= j.released {
		return
	}
	dropped := int(oldest - j.released)
	clear(j.undo[:dropped])
	if dropped == len(j.undo) {
		j.undo = j.undo[:0]
	} else {
		j.undo = j.undo[dropped:]
	}
	j.released = oldest
}
