// Package trace reads and writes traces: JSON Lines, one step a line.
//
// Reading has two stages. A goroutine cuts the input into lines and decodes them, which does not depend on any verdict.
// Next then fills in the bare ids, which does: the attributes of a refused step are forgotten. The stages meet in a
// slot for each id, which the decoder finds and only Next reads or writes, so that Next touches no map.
//
// Traces repeat themselves, so the decoder looks an object's text up before it parses it, and does the same with an
// event's parameters. A line that it has seen the parts of costs one allocation, its event. All caches are bounded.
//
// JSON lacks a few things that a step can hold. Keys that start with "$" supply them: see docs/audit.md.
package trace

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// Limits on one line.
const (
	MaxLineBytes = 64 << 20
	MaxRecords   = 250_000
	MaxValues    = 500_000 // in one record: ids, attributes, parameters, and the members of sets and maps
	MaxDepth     = 64      // of arrays and objects inside a value
)

// Source yields the steps of a trace or a log.
type Source interface {
	// Next returns a step that is the caller's to keep, or io.EOF. Seq is the step's line, and times never run
	// backwards.
	Next() (*event.Step, error)
	// Refuse says that the latest step did not happen, so that later steps must not build on it.
	Refuse()
}

// LineError says what is wrong with a line of a trace.
type LineError struct {
	Line   uint64
	Column int // in characters from 1, or 0 for the line as a whole
	Err    error
}

func (e *LineError) Error() string {
	if e.Column == 0 {
		return fmt.Sprintf("line %d: %v", e.Line, e.Err)
	}
	return fmt.Sprintf("line %d, column %d: %v", e.Line, e.Column, e.Err)
}

func (e *LineError) Unwrap() error { return e.Err }

// The keys that have a meaning.
const (
	keyTime     = event.ParamTime
	keySrc      = "src"
	keyDst      = "dst"
	keyObject   = "object"
	keyGlobal   = "global"
	keyBaseline = "baseline"

	keyGap        = "$gap"
	keyExceptions = "$exceptions"
	keyAlias      = "$alias"
	keyImpliedBy  = "$implied_by"
	keyBefore     = "before"
	keyAfter      = "after"
	keyState      = "$state"
	tagTime       = "$time"
	tagDuration   = "$duration"

	// literalPrefix takes any meaning off the key that follows it.
	literalPrefix = "$."
)
