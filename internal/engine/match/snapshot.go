package match

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Snapshot is the state of a matcher at one moment. Its WriteTo may run while the matcher is in use.
type Snapshot = paged.Snapshot

// The errors of Restore, apart from those of its reader.
var (
	ErrSnapshotMismatch = paged.ErrMismatch
	ErrSnapshotDamaged  = paged.ErrDamaged
)

// snapshotVersion must change with the meaning of anything in a policyState. It tells apart the builds that have no
// version of their own.
const snapshotVersion = 2

// Freeze takes a snapshot of the summaries, the obligations and the globals, with the changes that a Rollback could
// still undo. It copies no rows: the matcher copies a page when it next writes to it. It needs Options.References.
func (m *Matcher) Freeze() (*Snapshot, error) {
	if err := m.checkSnapshots(); err != nil {
		return nil, err
	}
	store, shared := newSharedStore()
	*shared.Edit(0) = sharedState{m.now, store.AddBlob(appendAttrs(nil, m.globals.values))}
	stores := []*paged.Store{store}
	for _, p := range m.programs {
		stores = append(stores, p.store)
	}
	return paged.Freeze(m.fingerprint, stores), nil
}

// Restore gives a matcher that has seen no step the state of a snapshot. It reads no further than the snapshot's end,
// and an error changes nothing.
//
// It refuses a snapshot from another build, or of policies that keep other summaries or declare other globals. The
// caller knows that the steps, and their labels, are still the same.
func (m *Matcher) Restore(from io.Reader) error {
	if err := m.checkSnapshots(); err != nil {
		return err
	}
	if !m.journal.Empty() {
		return errUndoLog
	}
	store, shared := newSharedStore()
	stores, states := []*paged.Store{store}, make([]*policyState, len(m.programs))
	for i, p := range m.programs {
		states[i] = m.newState(p)
		stores = append(stores, states[i].store)
	}
	if err := paged.Restore(from, m.fingerprint, stores); err != nil {
		return err
	}
	for i, p := range m.programs {
		m.setState(p, states[i])
	}
	m.now, m.globals = shared.Get(0).now, &globals{decodeAttrs(store.Text(shared.Get(0).globals)), m.globals.zone}
	m.checks++
	return nil
}

func (m *Matcher) checkSnapshots() error {
	switch {
	case !m.options.References:
		return errors.New("a matcher that keeps events has no snapshots")
	case len(m.inherited) > 0:
		return errors.New("the matcher has not taken over the states that it inherits")
	}
	return nil
}

// sharedState is what a snapshot has besides the states of the policies.
type sharedState struct {
	now     event.Time
	globals paged.Blob
}

func newSharedStore() (*paged.Store, *paged.Array[sharedState]) {
	store := paged.NewStore(new(paged.Journal))
	return store, paged.NewArray[sharedState](store)
}

// computeFingerprint covers all that decides what the bytes of a snapshot mean.
func (m *Matcher) computeFingerprint(set *policy.Set) []byte {
	text := fmt.Appendf(nil, "%d %s %q %s\n", snapshotVersion, runtime.GOARCH, appendAttrs(nil, set.Globals), set.Zone)
	if build, ok := debug.ReadBuildInfo(); ok {
		text = fmt.Appendf(text, "%s %s %v\n", build.GoVersion, build.Main.Version, build.Settings)
	}
	for _, p := range m.programs {
		text = fmt.Appendf(text, "%q\n", p.layout())
	}
	sum := sha256.Sum256(text)
	return sum[:]
}
