// Package record is version 1 of the history's format: the kinds of record, and their bytes.
//
// A stored history must open in every later release. So numbers and layouts here never change, and anything new is a
// new kind of record, which earlier releases refuse as newer. docs/history-format.md is the specification.
package record

import (
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Version is the version of the format that this release writes.
const Version = 1

// Record is one item of a history.
type Record struct {
	// Seq counts from 1, without gaps when written.
	Seq  uint64
	Time event.Time
	// Host names the writer in a history that several share, and is empty otherwise.
	Host string
	Body Body
}

// Kind is the type of a record's body.
type Kind uint8

// The kinds. Stored histories contain these numbers.
const (
	KindStep Kind = iota + 1
	KindGlobals
	KindMissed
	KindPolicies
	KindLeave
	KindSettle
	KindRetract
	KindForget
	KindRelabel
	KindRejoin
	KindResetClock
	KindGrant
	KindRevoke
	KindRelease
	KindBlock
	// kindAnnotatedStep is how a step with ExcusedFrom or By is stored. Its body's Kind is KindStep all the same.
	kindAnnotatedStep
)

var kindNames = [...]string{
	"", "step", "globals", "missed", "policies", "leave", "settle", "retract", "forget", "relabel", "rejoin", "reset-clock",
	"grant", "revoke", "release", "block", "step",
}

func (k Kind) String() string { return kindNames[k] }

// Timed reports whether records of this kind mark the passing of time. Their times never decrease, once any ResetClock
// has been applied, and every obligation that ran out before one was reported before it.
func (k Kind) Timed() bool { return k == KindStep || k == KindGlobals || k == KindMissed }

// Amends reports whether records of this kind change how earlier steps are read.
func (k Kind) Amends() bool {
	return k == KindRetract || k == KindForget || k == KindRelabel || k == KindRejoin || k == KindResetClock || k == KindRelease
}

// ReadAhead reports whether a replay must know the records of this kind before it starts: see ReadAmendments.
func (k Kind) ReadAhead() bool { return k.Amends() || k == KindPolicies }

// Body is a pointer to one of this package's record types.
type Body interface {
	Kind() Kind
	encode(*encoder)
	decode(*cursor)
}

// NewBody returns an empty body of a kind, or nil if this release does not know it.
func NewBody(kind Kind) Body {
	switch kind {
	case KindStep, kindAnnotatedStep:
		return new(Step)
	case KindGlobals:
		return new(Globals)
	case KindMissed:
		return new(Missed)
	case KindPolicies:
		return new(Policies)
	case KindLeave:
		return new(Leave)
	case KindSettle:
		return new(Settle)
	case KindRetract:
		return new(Retract)
	case KindForget:
		return new(Forget)
	case KindRelabel:
		return new(Relabel)
	case KindRejoin:
		return new(Rejoin)
	case KindResetClock:
		return new(ResetClock)
	case KindGrant:
		return new(Grant)
	case KindRevoke:
		return new(Revoke)
	case KindRelease:
		return new(Release)
	case KindBlock:
		return new(Block)
	default:
		return nil
	}
}

// Step is a step that happened. Its Seq and Time are the record's.
type Step struct {
	*event.Step
	// Expires is the time after which the policies then in force had no more use for it, or event.Forever.
	Expires event.Time
	// Tentative tells other hosts that a Settle or a Retract will follow.
	Tentative bool
	// KeptFor names the policies that it concerned. It is for people: no decision depends on it.
	KeptFor []string
	// ExcusedFrom has the policies that must not see it, as they were at the time. Step.Excused is not stored.
	ExcusedFrom []Policy
	// By is the administrator who added it, if it happened elsewhere.
	By string
}

// Globals is a change of globals, by a set response or an administrator.
type Globals struct {
	Values event.Attrs
	By     string
}

// Missed says which obligations were reported as missed, and which globals their responses set.
type Missed struct {
	Obligations []Obligation
	Globals     event.Attrs
}

// Obligation names an obligation by the step that gave rise to it.
type Obligation struct {
	Policy   string
	Step     uint64
	Deadline event.Time
}

// Policies says what the record's host enforces, and so keeps, from now on.
type Policies struct {
	InForce []Policy
	// Labels names the labels that its steps can have, and LabelRules is a digest of the rules that give them.
	Labels     []string
	LabelRules string
	Needs      []Need
	// Settings are what else its verdicts depend on. Only the hosts of a shared history record them.
	Settings []Setting
}

// Setting is something outside the policies on which hosts must agree, such as the time zone. The name has no "=".
type Setting struct{ Name, Value string }

// Policy is the name of a policy and a digest of its meaning.
type Policy struct {
	Name   string `json:"name"`
	Digest string `json:"digest"`
}

// Need is a part of the past that is kept.
type Need struct {
	policy.Need
	// Labelling is a digest of the rules behind the labels that its policy names, or "" if that names none.
	Labelling string
	// Since is the time from which all of that part is known, or 0 for the start of the history.
	Since event.Time
}

// Leave says that a host no longer uses a shared history, so nothing more is kept for its sake.
type Leave struct {
	Host string
	By   string
}

// Settle says that the operation of a tentative step succeeded.
type Settle struct{ Step uint64 }

// Retract takes back a step whose operation failed.
type Retract struct{ Step uint64 }

// Forget takes back steps on an administrator's order.
type Forget struct {
	Steps Spans
	// Selection is how the administrator chose them.
	Selection string
	By        string
}

// Relabel changes an attribute in all earlier steps, on each object that has the old value and all those of Where.
type Relabel struct {
	Label    string
	From, To value.Value
	Where    event.Attrs
	By       string
}

// Kind implements Body.
func (*Step) Kind() Kind { return KindStep }

// Kind implements Body.
func (*Globals) Kind() Kind { return KindGlobals }

// Kind implements Body.
func (*Missed) Kind() Kind { return KindMissed }

// Kind implements Body.
func (*Policies) Kind() Kind { return KindPolicies }

// Kind implements Body.
func (*Leave) Kind() Kind { return KindLeave }

// Kind implements Body.
func (*Settle) Kind() Kind { return KindSettle }

// Kind implements Body.
func (*Retract) Kind() Kind { return KindRetract }

// Kind implements Body.
func (*Forget) Kind() Kind { return KindForget }

// Kind implements Body.
func (*Relabel) Kind() Kind { return KindRelabel }
