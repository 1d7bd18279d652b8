package mountpoint

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// refuseNesting keeps one of root's daemons from reaching its files through another. That other's policies would take
// every user for root, and would not hear of what the kernel has cached.
func (t *Target) refuseNesting(table mounttable.Table) error {
	if !t.AllUsers {
		return nil
	}
	for _, other := range table {
		// A user's own mount is closed to root, and must not stand in root's way.
		if !other.Guarded() || other.Owner != 0 || other.Point == t.Dir {
			continue
		}
		// A dead one judges nothing, and may be a bind mount of the one to be taken over.
		if problem := t.overlap(table, other); problem != "" && !other.Dead() {
			return hint.With(fmt.Errorf("%s, and the policies of one mount would take every user of the other for root", problem),
				"guard the outer directory alone, with the policies of both; --policy may repeat")
		}
	}
	return nil
}

// overlap says how a daemon would come to use another mount, if it would.
func (t *Target) overlap(table mounttable.Table, other mounttable.Mount) string {
	// What was mounted on top of a dead mount is no part of the tree beneath that.
	covered := t.TakesOver && mounttable.Contains(t.Dir, t.Source)
	switch {
	case table.Holding(t.Source).ID == other.ID:
		return fmt.Sprintf("%q is on the guarded directory %q", t.Source, other.Point)
	case !covered && mounttable.Contains(t.Source, other.Point):
		return fmt.Sprintf("%q holds the guarded directory %q", t.Source, other.Point)
	case !mounttable.Contains(other.Point, other.Source) && t.Dir != other.Source && mounttable.Contains(other.Source, t.Dir):
		return fmt.Sprintf("%q is in the source of the guarded directory %q", t.Dir, other.Point)
	}
	return ""
}
