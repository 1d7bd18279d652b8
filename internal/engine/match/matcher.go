// Package match decides whether a step completes a violating match.
package match

import (
	"errors"
	"time"

	"github.com/lascofs/lascofs/internal/engine/policy"
	"github.com/lascofs/lascofs/internal/engine/source"
	"github.com/lascofs/lascofs/internal/engine/system"
)

type effects struct{}

// Options adapt a Matcher to a system.
type Options struct {
	// Distinguishes reports whether a policy can tell the two sides of a move apart, and so sees the events that it
	// implies. If nil, every policy sees them.
	Distinguishes func(*policy.Policy, *system.Move) bool
}

// Matcher holds the summaries of a set of policies. It is not safe for concurrent use, not even Check.
// Times must not run backwards from one Advance or Commit to the next.
type Matcher struct{}

// PlanError says that a policy is too complex to plan.
type PlanError struct {
	Pos     source.Pos
	Message string
}

func (e *PlanError) Error() string { return e.Pos.String() + ": " + e.Message }

// New plans the policies in force. An error is a *PlanError.
func New(*policy.Set, Options) (*Matcher, error) { return nil, errors.ErrUnsupported }

// Advance lets time pass: windows expire, and the obligations whose deadline is before now are returned as missed. It
// does not carry out their responses.
func (m *Matcher) Advance(now system.Time) []Violation { return nil }

// NextDeadline returns the earliest deadline of a pending obligation, or system.Forever.
func (m *Matcher) NextDeadline() system.Time { return system.Forever }

// Check judges a step, at any time from the last Advance on, and changes nothing.
func (m *Matcher) Check(step *system.Step) Verdict { return Verdict{} }

// Commit adds the step of the latest Check to the summaries. Nothing may have been called in between.
func (m *Matcher) Commit(verdict *Verdict) {}

// Replay advances to a step's time and commits it without judging it. It returns the step's Verdict.Expires, or its
// time if it changed nothing. Obligations that run out meanwhile are dropped.
func (m *Matcher) Replay(step *system.Step) (expires system.Time) { return 0 }

// SetGlobals changes globals from the next step on, as a set response does, and reports whether any differs.
func (m *Matcher) SetGlobals(globals system.Attrs) bool { return false }

// Globals returns the current values, without those of the clock.
func (m *Matcher) Globals() system.Attrs { return nil }

// Mark is a point to which a Matcher can return.
type Mark uint64

// Mark starts to keep what is needed to undo later changes, until Release.
func (m *Matcher) Mark() Mark { return 0 }

// Rollback undoes every Advance, Commit, Replay and SetGlobals since the mark, which stays valid.
func (m *Matcher) Rollback(Mark) {}

// Release gives up all marks before this one. Release(Mark()) after each use keeps the undo log short.
func (m *Matcher) Release(Mark) {}

// Need describes one summary, in terms that do not depend on names, comments or neighbours. Histories store it, to
// tell later which part of the past was kept.
type Need struct {
	Policy  string
	Source  string        // "event" or "state"
	Filter  []string      // conditions that all kept events meet
	Columns []string      // what tells kept events apart
	Depth   int64         // how many alike are kept
	Window  time.Duration // for how long; negative means for ever
}

// Needs describes the summaries of the policies in force.
func (m *Matcher) Needs() []Need { return nil }

// Covered reports whether a history that was kept for the earlier needs, and has been replayed into m, holds all that
// one of m's needs asks about.
func (m *Matcher) Covered(need Need, earlier []Need) bool { return false }

// Warning says which part of a policy makes its cost grow with the history.
type Warning struct {
	Policy  *policy.Policy
	Pos     source.Pos
	Message string
	Hint    string
}

// Warnings returns the parts of policies whose memory, or time for an event, grows with the history.
func (m *Matcher) Warnings() []Warning { return nil }
