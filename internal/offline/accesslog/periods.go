package accesslog

import (
	"maps"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// Description says whose log it is, as its last file does.
type Description struct {
	Host, Dir string
	Retention time.Duration
	// Start is when the first file that is left was begun, and Dropped says that there were earlier ones.
	Start   event.Time
	Dropped bool
	// Checkpoint is the latest. It has not been verified.
	Checkpoint string
}

func (l Log) ownSegments() ([]segment, error) {
	segments, _, err := l.segments()
	if err == nil && len(segments) == 0 {
		err = l.notALog()
	}
	return segments, err
}

// Describe reads only headers.
func (l Log) Describe() (d Description, err error) {
	segments, err := l.ownSegments()
	if err != nil {
		return d, err
	}
	first, err := l.headerOf(segments[0])
	if err != nil {
		return d, err
	}
	last, err := l.headerOf(segments[len(segments)-1])
	if err != nil {
		return d, err
	}
	checkpoint, _ := l.readAll(checkpointFile) // Verify reports its loss
	return Description{
		Host: last.Host, Dir: last.Dir, Retention: time.Duration(last.Retention) * time.Second,
		Start: first.time, Dropped: segments[0].first > 1, Checkpoint: string(checkpoint),
	}, nil
}

// Period is a time in which the same rules were in force. It ends where the next one starts.
type Period struct {
	Since  event.Time
	Digest string
}

// periodsIn returns the rules at the start of a file, and their changes.
func (l Log) periodsIn(s segment) (periods []Period, err error) {
	h, err := l.headerOf(s)
	if err != nil {
		return nil, err
	}
	if h.Rules != "" {
		periods = append(periods, Period{h.time, h.Rules})
	}
	out := &failureJoiner{yield: func(e *Entry, failure error) bool {
		if err = failure; err == nil {
			periods = append(periods, Period{e.Time, e.Details[detailDigest]})
		}
		return err == nil
	}}
	if l.readFile(s, &Filter{Kinds: []Kind{KindRules}}, out) {
		out.finish()
	}
	return periods, err
}

// Periods returns the rules that were in force at some time from since to until, both included.
func (l Log) Periods(since, until event.Time) (periods []Period, err error) {
	segments, err := l.ownSegments()
	if err != nil {
		return nil, err
	}
	var changing []segment
	for i, s := range segments {
		switch c := l.contentsOf(segments, i); {
		case c != nil && (c.Earliest > until || len(c.Rules) < 2 && i > 0):
		case c != nil && c.Latest < since:
			changing = append(changing[:0], s)
		default:
			changing = append(changing, s)
		}
	}
	for _, s := range changing {
		found, err := l.periodsIn(s)
		if err != nil {
			return nil, err
		}
		for _, p := range found {
			switch {
			case p.Since > until || len(periods) > 0 && periods[len(periods)-1].Digest == p.Digest:
			case p.Since <= since:
				periods = append(periods[:0], p)
			default:
				periods = append(periods, p)
			}
		}
	}
	return periods, nil
}

// Names returns, sorted, those of all policies and of all labels that the log's rules have had.
func (l Log) Names() (policies, labels []string, err error) {
	segments, err := l.ownSegments()
	if err != nil {
		return nil, nil, err
	}
	digests := map[string]bool{}
	for i, s := range segments {
		if c := l.contentsOf(segments, i); c != nil {
			for _, digest := range c.Rules {
				digests[digest] = true
			}
			continue
		}
		periods, _ := l.periodsIn(s) // whoever reads the entries meets the error too
		for _, p := range periods {
			digests[p.Digest] = true
		}
	}
	for digest := range maps.Keys(digests) {
		rules, err := l.Rules(digest)
		if err != nil {
			return nil, nil, err
		}
		for _, p := range rules.Policies {
			policies = append(policies, p.Name)
		}
		labels = append(labels, rules.Labels...)
	}
	slices.Sort(policies)
	slices.Sort(labels)
	return slices.Compact(policies), slices.Compact(labels), nil
}
