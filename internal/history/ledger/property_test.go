package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// trial runs a random case through ledgers, and through a bare matcher that never stops and forgets nothing.
type trial struct {
	gen.Case
	random    *rand.Rand
	reference *match.Matcher
	missed    []match.Violation
	snapshot  SnapshotFile
}

func check(t *testing.T, cases uint64, property func(*trial) error) {
	t.Helper()
	gen.Check(t, cases, func(c gen.Case) (err error) {
		tr := &trial{Case: c, random: rand.New(rand.NewPCG(c.Seed, 0))}
		if tr.reference, err = match.New(c.Set, match.Options{Distinguishes: gen.Distinguishes}); err != nil {
			return err
		}
		if len(tr.reference.Needs()) > 24 {
			return nil // a rare, huge case, which would take long to plan again at each step
		}
		return property(tr)
	})
}

// randomModel is the system of the random cases, which has moves and no labels.
type randomModel struct{}

func (randomModel) MatchOptions() match.Options {
	return match.Options{Distinguishes: gen.Distinguishes}
}
func (randomModel) LabelNames() []string                              { return nil }
func (randomModel) Backfill(step *event.Step, _ []string) *event.Step { return step }

func (tr *trial) open(history store.Store, host string) (*Ledger, error) {
	l, gaps, err := Open(history, Rules{Set: tr.Set, Model: randomModel{}}, Options{
		Snapshot: tr.snapshot, snapshotEvery: 1, Host: host, NoTimer: true, Now: func() event.Time { return tr.Steps[0].Time },
		Listener: onMissed(func(v match.Violation) { tr.missed = append(tr.missed, v) }),
	})
	if len(gaps) > 0 {
		err = fmt.Errorf("unchanged policies have the gaps %v", gaps)
	}
	return l, err
}

// step compares the verdicts on one step. If it fails, it is allowed as usual but then does not happen.
func (tr *trial) step(l *Ledger, step *event.Step, fails bool) error {
	tr.SetRows(tr.Set, step)
	mode := Mode(tr.Seed % 2)
	missed := tr.reference.Advance(step.Time)
	tr.reference.SetGlobals(setBy(missed))
	verdict := tr.reference.Check(step)
	if (mode == Permit || !verdict.Denied()) && !fails {
		tr.reference.Commit(&verdict)
	}
	tr.reference.SetGlobals(setBy(verdict.Violations))

	request := Request{Step: new(*step), Mode: mode, OwnTime: true, Tentative: fails}
	if tr.missed = nil; len(missed) > 0 && l.shared != nil {
		// With no watch and no timer, a host that needs no round trip for the step does not know of the deadline.
		if err := l.Advance(context.Background(), step.Time); err != nil {
			return err
		}
	}
	decision, err := l.Decide(context.Background(), request)
	l.Finish(&decision, !fails)
	if got, want := gist(tr.missed, decision.Violations), gist(missed, verdict.Violations); err != nil || !slices.Equal(got, want) {
		return errors.Join(err, fmt.Errorf("step %d in mode %d: got %q, want %q", step.Seq, mode, got, want))
	}
	return nil
}

// gist leaves out which events are the witness: of several matches, a pruned history may show another.
func gist(missed, violations []match.Violation) (lines []string) {
	for _, v := range slices.Concat(missed, violations) {
		lines = append(lines, fmt.Sprint(v.Policy.Name, " at ", v.Time, " deny ", v.Deny, " missed ", v.Missed != nil,
			" omitted ", v.Omitted, " unresolved ", v.Unresolved()))
	}
	slices.Sort(lines)
	return lines
}

// stopAndGo closes the ledger, which prunes, and opens another, before each step with the given chance.
func (tr *trial) stopAndGo(open func() (store.Store, error), chance float64, fails func(*event.Step) bool) (err error) {
	var l *Ledger
	stop := func() error {
		if l == nil {
			return nil
		}
		return l.Close()
	}
	for _, step := range tr.Steps {
		if l == nil || tr.random.Float64() < chance {
			err = stop()
			history, unopened := open()
			if err = cmp.Or(err, unopened); err == nil {
				l, err = tr.open(history, "")
			}
		}
		if err == nil {
			err = tr.step(l, step, fails(step))
		}
		if err != nil {
			break
		}
	}
	return errors.Join(err, stop())
}

func inMemory() func() (store.Store, error) {
	memory := new(store.Memory)
	return func() (store.Store, error) { return memory, nil }
}

func never(*event.Step) bool { return false }

func TestStoppingAndPruningAtAnyStepChangesNoVerdict(t *testing.T) {
	check(t, 300, func(tr *trial) error { return tr.stopAndGo(inMemory(), []float64{1, 0.3}[tr.Seed/2%2], never) })
}

func TestReopeningAFileChangesNoVerdict(t *testing.T) {
	check(t, 30, func(tr *trial) error {
		path := filepath.Join(t.TempDir(), "history")
		return tr.stopAndGo(func() (store.Store, error) { return boltstore.Open(path, store.Create) }, 0.3, never)
	})
}

func (tr *trial) sometimesFails(step *event.Step) bool {
	return len(step.Globals) == 0 && tr.random.IntN(3) == 0
}

func TestAFailedOperationLeavesNoTrace(t *testing.T) {
	check(t, 300, func(tr *trial) error { return tr.stopAndGo(inMemory(), 0.15, tr.sometimesFails) })
}

func TestStartingFromASnapshotChangesNoVerdict(t *testing.T) {
	check(t, 200, func(tr *trial) error {
		tr.snapshot = new(memorySnapshot)
		return tr.stopAndGo(inMemory(), 0.3, tr.sometimesFails)
	})
}

// Each reload takes over the state of some policies, and replays the others, since their state keys are made to differ.
func TestReloadingAtAnyStepChangesNoVerdict(t *testing.T) {
	check(t, 200, func(tr *trial) error {
		l, err := tr.open(new(store.Memory), "")
		for i := 0; i < len(tr.Steps) && err == nil; i++ {
			if tr.random.IntN(3) == 0 {
				l.longJob.Lock()
				for _, p := range tr.Set.InForce() {
					l.stateKeys[p] += []string{"", "other"}[tr.random.IntN(2)]
				}
				l.longJob.Unlock()
				_, err = l.Reload(*l.Rules())
			}
			err = errors.Join(err, tr.step(l, tr.Steps[i], tr.sometimesFails(tr.Steps[i])))
		}
		if l != nil {
			err = errors.Join(err, l.Close())
		}
		return err
	})
}

// The candidate borrows the state of some policies and replays the others, so its verdicts must be those in force.
func TestATrialOfTheSameRulesAgreesAndLeavesNoTrace(t *testing.T) {
	check(t, 80, func(tr *trial) error {
		l, err := tr.open(new(store.Memory), "")
		for i := 0; i < len(tr.Steps) && err == nil; i++ {
			l.longJob.Lock()
			for _, p := range tr.Set.InForce() {
				l.stateKeys[p] += []string{"", "", "other"}[tr.random.IntN(3)]
			}
			l.longJob.Unlock()
			agree := func(trial *Trial) error {
				current, next := *tr.Steps[i], *tr.Steps[i]
				before, after, err := trial.Judge(&current, &next)
				if !slices.EqualFunc(before, after, func(a, b match.Violation) bool { return a.Policy == b.Policy }) {
					return fmt.Errorf("step %d has %d violations, but %d in the trial", i, len(before), len(after))
				}
				return err
			}
			if tr.random.IntN(4) == 0 {
				_, err = l.ReloadExamined(*l.Rules(), agree)
			} else {
				_, err = l.Preview(t.Context(), *l.Rules(), agree)
			}
			err = errors.Join(err, tr.step(l, tr.Steps[i], tr.sometimesFails(tr.Steps[i])))
		}
		if l != nil {
			err = errors.Join(err, l.Close())
		}
		return err
	})
}

func TestHostsThatShareAHistoryDecideAsOne(t *testing.T) {
	check(t, 300, func(tr *trial) (err error) {
		memory := new(store.Memory)
		hosts := make([]*Ledger, 3)
		for i := range hosts {
			if hosts[i], err = tr.open(share(memory), fmt.Sprint("host", i)); err != nil {
				return err
			}
			defer func() { err = errors.Join(err, hosts[i].Close()) }()
		}
		for _, step := range tr.Steps {
			if err := tr.step(hosts[tr.random.IntN(len(hosts))], step, tr.sometimesFails(step)); err != nil {
				return err
			}
		}
		return nil
	})
}
