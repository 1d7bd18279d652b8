package ledger

import (
	"fmt"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// maxSuggestions bounds the values of a label that are remembered for the sake of an error.
const maxSuggestions = 10_000

// Released says what a release has done.
type Released struct {
	// Steps counts those that were kept for the policy, and that it now disregards.
	Steps int64
	// Blocks are those that were lifted.
	Blocks []Block
}

// pendingRelease is a release that a candidate is being built for.
type pendingRelease struct {
	*record.Release
	Released
	covered bool
	// seen has the values that the user's steps have for the release's labels.
	seen map[string]map[string]bool
}

// Release stores a release, whose policy needs only its name. Like a reload, it replays that one policy beside those in
// force while decisions go on, and stores its record at the switch. Other hosts replay all when they see the record.
func (l *Ledger) Release(body record.Release) (Released, error) {
	l.longJob.Lock()
	defer l.wakeUp() // for the snapshot, which is now stale
	defer l.longJob.Unlock()
	var err error
	l.mu.Lock()
	body.Policy, err = l.policyNamed(body.Policy.Name)
	l.mu.Unlock()
	if err == nil {
		err = record.Check(&record.Record{Body: &body})
	}
	for err == nil {
		c := &candidate{release: &pendingRelease{Release: &body, seen: map[string]map[string]bool{}}}
		if c.summaries, err = newSummaries(*l.Rules()); err != nil {
			break
		}
		var done bool
		if _, done, err = l.reloadOnce(c); done {
			return c.release.Released, err
		}
	}
	return Released{}, err
}

// apply returns a record as it will read once the release is stored.
func (p *pendingRelease) apply(r *record.Record, s *summaries) *record.Record {
	body, isStep := r.Body.(*record.Step)
	if !isStep {
		return r
	}
	if !p.Under("").Covers(body.Step) {
		p.noteLabels(body.Step)
		return r
	}
	p.covered = true
	keptFor := func(name string) bool { return s.nameOf(record.Policy{Name: name}) == p.Policy.Name }
	if slices.ContainsFunc(body.KeptFor, keptFor) && !s.excuse(body).Excuses(p.Policy.Name) {
		p.Steps++
	}
	amended, excused := *r, *body
	p.Apply(&excused)
	amended.Body = &excused
	return &amended
}

func (p *pendingRelease) noteLabels(step *event.Step) {
	for _, label := range p.Labels {
		if p.seen[label.Name] == nil {
			p.seen[label.Name] = map[string]bool{}
		}
		for _, e := range step.Events {
			for _, end := range [...]*event.Object{e.Src, e.Dst} {
				if v := end.Get(label.Name); e.Src.ID == p.User.ID && !v.IsMissing() && len(p.seen[label.Name]) < maxSuggestions {
					p.seen[label.Name][v.Text()] = true
				}
			}
		}
	}
}

// checkLabels returns an error for labels that select no step, as a mistyped one would.
func (p *pendingRelease) checkLabels(recent []undoEntry) error {
	for _, u := range recent {
		if body, isStep := u.record.Body.(*record.Step); isStep {
			p.covered = p.covered || p.Under("").Covers(body.Step)
			p.noteLabels(body.Step)
		}
	}
	if p.covered || len(p.Labels) == 0 {
		return nil
	}
	err := fmt.Errorf("no recorded step of %s has all of those labels", p.User.Name)
	for _, label := range p.Labels {
		if text, seen := label.Value.Text(), p.seen[label.Name]; !seen[text] {
			err = fmt.Errorf("no recorded step of %s has %s=%s%s", p.User.Name, label.Name, text, source.DidYouMean(text, slices.Sorted(maps.Keys(seen))))
		}
	}
	return hint.With(err, "'lascofs history list DIR --user "+p.User.Name+"' shows the steps")
}

// storeRelease stores a candidate's release and switches to it. It reports false if another host appended first. The
// caller is the writer.
func (l *Ledger) storeRelease(c *candidate) (done bool, err error) {
	if err := c.release.checkLabels(l.undoLog); err != nil {
		return false, err
	}
	r := &record.Record{Seq: l.head.Seq + 1, Time: l.opts.Now(), Host: l.hosts.self, Body: c.release.Release}
	head, entry := l.head, r.Encode()
	l.unlocked(func() { err = l.store.Append(head, []store.Entry{entry}) })
	if done, err = l.afterAppend(err); !done {
		return false, err
	}
	l.markHealthy()
	c.release.Blocks = slices.DeleteFunc(l.blocksInForce(), func(b Block) bool {
		return b.Policy.Name != c.release.Policy.Name || !c.release.Under("").Lifts(b.Under(""))
	})
	l.switchTo(c)
	for i := range l.undoLog { // a retraction replays them
		l.undoLog[i].record = (&pendingRelease{Release: c.release.Release, seen: c.release.seen}).apply(l.undoLog[i].record, l.summaries)
	}
	l.snapshotSeq, l.releasing = 0, c.release.Release
	l.accept(r, entry.Position(), minTime)
	return true, nil
}

// publishRelease tells the listener, for the sake of a recording.
func (l *Ledger) publishRelease(body *record.Release) {
	if name := l.nameOf(body.Policy); name != "" {
		l.opts.Listener(l.ownDecision(&event.Step{Time: max(l.opts.Now(), l.clock), Release: body.Under(name)}, nil))
	}
}
