package trace

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
)

type warningKind int

const (
	backwardsTime warningKind = iota
	mixedTimes
	roundedInteger
	stateKeyInEvent
	strayKey
	missingSteps
	warningKinds
)

// maxWarnings of one kind are shown, so that a repeated mistake does not bury the violations.
const maxWarnings = 5

type warning struct {
	line    uint64
	message string
}

func (d *decoder) warn(kind warningKind, message string) {
	if d.count(kind) {
		d.emit(kind, message)
	}
}

// count notes a warning, and reports whether it is to be told.
func (d *decoder) count(kind warningKind) bool {
	d.warned[kind]++
	return d.warned[kind] <= maxWarnings
}

func (d *decoder) emit(kind warningKind, message string) {
	d.out.warnings = append(d.out.warnings, warning{d.lineNumber, markIfLast(message, d.warned[kind])})
}

// passOn adds the warning of a caller's check, if there is one. The caller limits how many there are.
func (d *decoder) passOn(message string) {
	if message != "" {
		d.out.warnings = append(d.out.warnings, warning{d.lineNumber, message})
	}
}

func markIfLast(message string, nth int) string {
	if nth == maxWarnings {
		return message + " (later warnings of this kind are not shown)"
	}
	return message
}

// warnOfForgotten warns of a bare id whose only description was forgotten with a refused step.
func (r *Reader) warnOfForgotten(bare *event.Object, s *slot) {
	if r.forgotten++; r.forgotten <= maxWarnings && r.warn != nil {
		r.warn(r.line, markIfLast(fmt.Sprintf(
			"the object %s has no attributes here, since only line %d described it, and that step was refused; describe it on an earlier line, or in full here",
			report.Shorten(bare.ID.String(), 64), s.refusedAt), r.forgotten))
	}
	s.refusedAt = 0
}
