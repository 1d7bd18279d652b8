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

// Gap says that a policy asks about events that were not always kept.
type Gap struct {
	Policy string
	// Since is the time from which the past is known.
	Since event.Time
}

// Reload puts other rules in force, with no unguarded moment, and reports what they newly ask of the past that was
// never kept. Decisions that keep nothing go on meanwhile. If it fails, the old rules stay; an error in the new ones
// is a *match.PlanError.
//
// It also accepts the loss of records, after the store was found to have been restored from an older backup.
func (l *Ledger) Reload(rules Rules) (gaps []Gap, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.awaitWriter(); err != nil {
		return nil, err
	}
	if l.closed {
		return nil, ErrClosed
	}
	var fresh *projection
	host := l.opts.Host
	if l.projection != nil {
		host = l.hosts.self
	}
	l.writing = true
	defer func() {
		if l.projection != nil {
			l.releaseWriter()
		}
	}()
	l.unlocked(func() {
		if fresh, err = l.load(rules, host); err == nil {
			fresh, gaps, err = l.announce(fresh)
		}
	})
	if err != nil {
		l.reloadFailed(err)
		return nil, err
	}
	if l.projection != nil && fresh.head.Seq < l.head.Seq {
		l.opts.Logger.Warn("going on with a history that has lost records", "had", l.head.Seq, "has", fresh.head.Seq)
	}
	l.publishGlobals(fresh)
	l.install(fresh)
	l.declared = l.hosts.own()
	l.resetCounts()
	return gaps, nil
}

// awaitWriter returns nil once nobody is writing. It fails fast if the store is unreachable.
func (l *Ledger) awaitWriter() error {
	for l.writing || l.unreachable() {
		if !l.unreachable() {
			l.writerIdle.Wait()
		} else if err := l.awaitReconnection(context.Background()); err != nil {
			return err
		}
	}
	return nil
}

// reloadFailed spares those who are queued a wait of their own for the store.
func (l *Ledger) reloadFailed(err error) {
	switch _, unplanned := errors.AsType[*match.PlanError](err); {
	case unplanned || l.projection == nil:
	case errors.Is(err, store.ErrUnreachable) && l.halted == nil: // a halted ledger would never see it mended
		l.fail(err)
	default:
		l.discardQueue(err)
	}
}

// announce records which policies a past that is not yet in force is for, unless the history says so already.
func (l *Ledger) announce(p *projection) (*projection, []Gap, error) {
	for {
		now := l.opts.Now()
		body, gaps := p.declare(now)
		if reflect.DeepEqual(body, p.hosts.own()) {
			return p, nil, nil
		}
		r := &record.Record{Seq: p.head.Seq + 1, Time: now, Host: p.hosts.self, Body: body}
		entry := r.Encode()
		err := l.store.Append(p.head, []store.Entry{entry})
		conflict, lost := errors.AsType[*store.Conflict](err)
		switch {
		case err == nil:
			p.head = entry.Position()
			p.note(r, minTime)
			return p, gaps, nil
		case !lost:
			l.unconfirmed.Store(body)
			return nil, nil, store.Named(l.store.Location(), err)
		case !p.extend(conflict.Missed):
			if p, err = l.load(p.rules, p.hosts.self); err != nil {
				return nil, nil, err
			}
		}
	}
}

// extend applies entries to a past that is not yet in force, and reports whether that was enough to bring it up to date.
func (p *projection) extend(entries []store.Entry) bool {
	var decoder record.Decoder
	for _, entry := range entries {
		r, err := decoder.Decode(entry)
		if err != nil || r.Body.Kind().Amends() {
			return false
		}
		p.head = entry.Position()
		p.note(r, p.replay(r))
		p.noteTentative(r)
	}
	return len(entries) > 0
}

// declare describes the policies for the history, and finds the gaps that are new with them.
func (p *projection) declare(now event.Time) (*record.Policies, []Gap) {
	body := describe(p.rules)
	if p.hosts.self != "" {
		body.Settings = settingsOf(p.rules.Set, now.Go())
	}
	kept, everUsed := p.hosts.kept()
	labelling, digests := labelRuleDigests(p.rules.Set), digestsOf(body)
	var gaps []Gap
	for _, need := range p.matcher.Needs() {
		declared := record.Need{Need: normal(need), Labelling: labelling[need.Policy]}
		if everUsed {
			var covered bool
			if declared.Since, covered = p.knownSince(declared.Need, withLabelRules(kept, declared.Labelling)); !covered {
				declared.Since, covered = p.hosts.keptFor(digests[need.Policy], declared.Labelling)
			}
			if !covered {
				declared.Since = now
				gaps = append(gaps, Gap{need.Policy, now})
			}
		}
		body.Needs = append(body.Needs, declared)
	}
	return body, slices.Compact(gaps)
}

// knownSince returns the time from which a history that was kept for some needs has all that another asks about.
func (p *projection) knownSince(need match.Need, kept []record.Need) (since event.Time, covered bool) {
	if same := slices.IndexFunc(kept, func(k record.Need) bool { return includes(k.Need, need) }); same >= 0 {
		since, covered = kept[same].Since, true
	}
	// kept is in the order of Since, so the shortest prefix that covers the need gives the earliest time.
	var earlier []match.Need
	for i, k := range kept {
		if covered && k.Since >= since {
			break
		}
		earlier = append(earlier, k.Need)
		if (i+1 == len(kept) || kept[i+1].Since != k.Since) && p.matcher.Covered(need, earlier) {
			return k.Since, true
		}
	}
	return since, covered
}

// normal returns a need as it reads back from a history.
func normal(need match.Need) match.Need {
	if len(need.Filter) == 0 {
		need.Filter = nil
	}
	if len(need.Columns) == 0 {
		need.Columns = nil
	}
	return need
}

// includes reports whether all that is kept for b is kept for a, whatever the events.
func includes(a, b match.Need) bool {
	return a.Source == b.Source && slices.Equal(a.Filter, b.Filter) && slices.Equal(a.Columns, b.Columns) &&
		a.Depth >= b.Depth && (a.Window < 0 || b.Window >= 0 && a.Window >= b.Window)
}
