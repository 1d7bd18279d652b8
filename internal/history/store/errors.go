package store

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// The reasons for which a history is refused. A store never changes a history that it refuses.
var (
	ErrDamaged = errors.New("damaged or corrupt")
	ErrNewer   = errors.New("written by a newer release of lascofs")
	ErrForeign = errors.New("not a lascofs history")
	ErrInUse   = errors.New("in use by another process")
	ErrRewound = errors.New("has lost records that it had acknowledged")
	ErrExists  = errors.New("already exists")
	ErrMissing = errors.New("does not exist")
)

// Temporary failures.
var (
	// ErrUnreachable says that a shared store did not answer in time.
	ErrUnreachable = errors.New("unreachable")
	// ErrFull says that a shared store can be read, but not added to.
	ErrFull = errors.New("full")
)

// ErrBusy says that not everything was dropped, because a scan is far behind.
var ErrBusy = errors.New("being read")

// ErrOvertaken says that a scan was given up, because entries that it had still to visit are gone.
var ErrOvertaken = errors.New("was pruned while its reader stood still")

// Overtaken returns ErrOvertaken with a hint.
func Overtaken() error {
	return hint.With(ErrOvertaken, "try again, and write to a file rather than to a program that may stall")
}

// Replaced returns ErrRewound for a log that no longer passes through a position.
func Replaced(at Position) error {
	return fmt.Errorf("%w: its record %d is not the one that it had", ErrRewound, at.Seq)
}

// Damage is ErrDamaged with a detail.
type Damage string

func (d Damage) Error() string { return ErrDamaged.Error() + ": " + string(d) }
func (Damage) Unwrap() error   { return ErrDamaged }

// Damaged returns ErrDamaged with a detail and a hint.
func Damaged(format string, args ...any) error {
	return hint.With(Damage(fmt.Sprintf(format, args...)),
		"it has been left as it is; restore a backup with 'lascofs history import', "+
			"or move it away to start again with no past")
}

// Newer returns ErrNewer with a detail and a hint.
func Newer(detail string) error {
	return hint.With(fmt.Errorf("%w: %s", ErrNewer, detail), "upgrade lascofs; the history has been left as it is")
}

// CheckCount returns ErrDamaged unless a scan found as many entries, and the same last one, as the store's metadata
// says.
func CheckCount(found, expected uint64, last, head Position) error {
	switch {
	case found != expected:
		return Damaged("it has %d records and should have %d", found, expected)
	case last != head:
		return Damaged("its last record is not number %d as it was written", head.Seq)
	}
	return nil
}

// Named puts the history's location in front of an error, unless that is nil or has it already.
func Named(location string, err error) error {
	if _, named := errors.AsType[*namedError](err); named || err == nil {
		return err
	}
	return &namedError{location, err}
}

type namedError struct {
	location string
	cause    error
}

func (e *namedError) Error() string { return "history " + e.location + ": " + e.cause.Error() }
func (e *namedError) Unwrap() error { return e.cause }

// CheckVersion returns an error unless a store's version, in decimal, is one that this release reads.
func CheckVersion(text string, latest uint64) error {
	version, err := strconv.ParseUint(text, 10, 64)
	switch {
	case err != nil || version == 0:
		return Damaged("it does not say which version of the format it has")
	case version > latest:
		return Newer(fmt.Sprintf("its format is version %d, and this release reads up to version %d", version, latest))
	}
	return nil
}

// Exists returns ErrExists with a hint.
func Exists() error {
	return hint.With(ErrExists, "import never overwrites or merges: give it a new name, or move the old history away first")
}

// Missing returns ErrMissing with a hint.
func Missing() error {
	return hint.With(ErrMissing, "check the name; 'lascofs status DIR' says where a mount keeps its history")
}
