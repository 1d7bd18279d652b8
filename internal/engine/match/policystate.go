package match

import (
	"errors"
	"fmt"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// policyState is all that one policy remembers. It refers to nothing else of its matcher but the journal, so any
// program with the same layout can use it.
type policyState struct {
	store   *paged.Store
	refs    references
	origins *paged.Pool[origin]
	// tableStates and pendingStates are in the order of the program's tables and required edges.
	tableStates   []*tableState
	pendingStates []*pendingState
}

func (m *Matcher) newState(p *program) *policyState {
	s := paged.NewStore(&m.journal)
	state := &policyState{store: s, origins: paged.NewPool[origin](s)}
	switch {
	case !m.options.References:
		state.refs.kept = paged.NewPool[keptOccurrence](s)
	case p.witnessNeedsGlobals:
		state.refs.contexts = paged.NewMap[uint32](s)
	}
	for _, t := range p.tables {
		state.tableStates = append(state.tableStates, t.newState(s))
	}
	for range p.requiredEdges {
		state.pendingStates = append(state.pendingStates, newPendingState(s))
	}
	return state
}

func (m *Matcher) setState(p *program, state *policyState) {
	p.policyState, m.search.deadEnds = state, nil
	state.store.SetJournal(&m.journal)
	for i, t := range p.tables {
		t.tableState = state.tableStates[i]
		for j, x := range t.indexes {
			x.index = t.indexStates[j]
		}
		if t.windowed() && t.rows.Len() > 0 {
			m.windows.add(t)
		}
		if t.lastStates.Len() > 0 {
			m.stateful.add(t)
		}
	}
	for i, e := range p.requiredEdges {
		if e.pendingState = state.pendingStates[i]; e.obligations.Len() > 0 {
			m.waiting.add(e)
		}
	}
}

// layout is the same for two programs if the same steps leave them the same state.
func (p *program) layout() string {
	text := fmt.Appendf(nil, "%s\n%t", p.Layout(), p.witnessNeedsGlobals)
	for _, t := range p.tables {
		text = fmt.Appendf(text, "\n%d", t.aliasGroup-p.tables[0].number)
		for _, x := range t.indexes {
			text = fmt.Appendf(text, " %v %t", x.columns, x.byKind)
		}
	}
	return string(text)
}

// errUndoLog says that a state cannot be moved, because a Rollback might still change it.
var errUndoLog = errors.New("the matcher has marks that have not been released")

// Inherit says that a policy of this matcher, which has seen no step yet, will get its state from a policy of another.
// It then takes no part in any step until TakeOver. The caller knows that both policies see the same events with the
// same labels and globals. Their names, positions and responses may differ.
//
// Inherit returns false, and does nothing, if the two policies keep different summaries. It may be called while old is
// in use.
func (m *Matcher) Inherit(p *policy.Policy, old *Matcher, from *policy.Policy) bool {
	heir, owner := m.bySource[p], old.bySource[from]
	if heir == nil || owner == nil || m.options.References != old.options.References || heir.layout() != owner.layout() ||
		m.inherited[from] != nil {
		return false
	}
	if m.inherited == nil {
		m.inherited = map[*policy.Policy]*program{}
	}
	heir.suspended, m.inherited[from] = true, heir
	return true
}

// TakeOver moves the states that Inherit has named, in time that does not depend on their size. Both matchers must have
// seen the same steps, and have released all their marks. old must not be used again. An error changes nothing.
func (m *Matcher) TakeOver(old *Matcher) error {
	if !m.journal.Empty() || !old.journal.Empty() {
		return errUndoLog
	}
	for from := range m.inherited {
		if owner := old.bySource[from]; owner == nil || owner.suspended {
			return fmt.Errorf("the old matcher has no state for policy %s", from.Name)
		}
	}
	for _, owner := range old.programs {
		if heir := m.inherited[owner.Source]; heir != nil {
			m.setState(heir, owner.policyState)
			heir.suspended, owner.suspended = false, true
		}
	}
	m.inherited, m.occurrences, m.now = nil, max(m.occurrences, old.occurrences), max(m.now, old.now)
	m.checks++
	return nil
}
