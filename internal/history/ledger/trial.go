package ledger

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// errReplaced says that the projection was rebuilt under a trial, which must start again.
var errReplaced = errors.New("the history was amended meanwhile")

// Trial compares the rules in force with others that are not, on the same past. Decisions go on meanwhile. The
// policies that have changed know the past up to the start of the trial.
type Trial struct {
	ledger    *Ledger
	candidate *candidate
	running   *summaries
}

// Examine is given a trial, which it must not keep. If the history is amended meanwhile, the trial's methods fail;
// Examine must return their error, and is then called again.
type Examine func(*Trial) error

// ReloadExamined is Reload with a trial before the switch. If examine fails, the old rules stay.
func (l *Ledger) ReloadExamined(rules Rules, examine Examine) ([]Gap, error) {
	return l.reload(rules, candidate{examine: examine})
}

// Preview is ReloadExamined without its effects: it builds the same candidate, and drops it.
func (l *Ledger) Preview(ctx context.Context, rules Rules, examine Examine) ([]Gap, error) {
	return l.reload(rules, candidate{examine: examine, previewEnded: ctx.Err})
}

// previewGaps returns what announce would.
func (l *Ledger) previewGaps(c *candidate) (gaps []Gap, done bool, err error) {
	if err := l.becomeWriter(); err != nil { // only the writer may read the hosts without the mutex
		return nil, false, err
	}
	defer l.releaseWriter()
	hosts := l.hosts
	l.unlocked(func() {
		var body *record.Policies
		if body, gaps = c.declare(&hosts, l.opts.Now(), c.inherited); reflect.DeepEqual(body, hosts.own()) {
			gaps = nil
		}
	})
	return gaps, true, nil
}

// try has a candidate examined. It reports false if that must be done again, with a new candidate.
func (l *Ledger) try(c *candidate) (done bool, err error) {
	if c.examine == nil {
		return true, nil
	}
	if err := l.replayInto(c); err != nil || l.projection != c.base {
		return false, err
	}
	// The undo log must not grow for as long as the trial takes, so its records are applied only for that time.
	recent, labels, assigned := slices.Clone(l.undoLog), l.labelLog, l.assignedGlobals()
	l.undoPinned = false
	l.trimUndoLog()
	var blocks []event.Block
	l.eachBlock(func(_ *record.Record, body *record.Block, _ string) {
		blocks = append(blocks, *body.Under(c.nameOf(body.Policy)))
	})
	trial := &Trial{l, c, l.summaries}
	l.unlocked(func() {
		mark := c.matcher.Mark()
		for _, entry := range recent {
			c.apply(entry.record, labels)
		}
		c.matcher.SetGlobals(assigned)
		for _, block := range blocks {
			c.matcher.Block(block)
		}
		err = c.examine(trial)
		for _, block := range blocks { // the switch gives it those that are then in force
			c.matcher.Unblock(block.Policy, block.Object)
		}
		c.matcher.Rollback(mark)
	})
	if errors.Is(err, errReplaced) {
		return false, nil
	}
	return err == nil, err
}

// Judge returns what one operation would violate now: as a step that was built for the rules in force, and as one
// for the others. Grants are left out, since they end. The violations lack their earlier events.
func (t *Trial) Judge(current, next *event.Step) (before, after []match.Violation, err error) {
	l := t.ledger
	l.mu.Lock()
	defer l.unlock()
	if l.closed {
		return nil, nil, ErrClosed
	}
	if l.summaries != t.running {
		return nil, nil, errReplaced
	}
	d := Decision{Request: Request{Step: current, Mode: DryRun}}
	l.check(&d)
	next.Seq, next.Time = current.Seq, current.Time
	return d.Violations, t.candidate.matcher.CheckBeside(l.matcher, next).Violations, nil
}

// Steps passes each stored step to visit, oldest first and as amended. Decisions go on meanwhile.
func (l *Ledger) Steps(visit func(*event.Step) error) error {
	l.mu.Lock()
	amendments := l.amendments
	l.mu.Unlock()
	var decoder record.Decoder
	_, err := l.store.Scan(func(entry store.Entry) error {
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		if body, ok := r.Body.(*record.Step); ok && !amendments.Apply(r) {
			return visit(body.Step)
		}
		return nil
	})
	return store.Named(l.store.Location(), err)
}
