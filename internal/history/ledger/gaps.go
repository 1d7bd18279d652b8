package ledger

import (
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Gap says that a policy asks about events that were not always kept.
type Gap struct {
	Policy string
	// Since is the time from which the past is known.
	Since event.Time
}

// declare describes the policies for the history, and finds the gaps that are new with them. The matcher has not
// seen the past of the inherited policies, which is known as well as it was.
func (s *summaries) declare(h *hosts, now event.Time, inherited map[string]bool) (*record.Policies, []Gap) {
	body := describe(s.rules)
	if h.self != "" {
		body.Settings = settingsOf(s.rules.Set, now.Go())
	}
	kept, everUsed := h.kept()
	labelling, digests := labelRuleDigests(s.rules.Set), digestsOf(body)
	var gaps []Gap
	for _, need := range s.matcher.Needs() {
		declared := record.Need{Need: normal(need), Labelling: labelling[need.Policy]}
		if everUsed {
			var covered bool
			if declared.Since, covered = s.knownSince(declared.Need, withLabelRules(kept, declared.Labelling), !inherited[need.Policy]); !covered {
				declared.Since, covered = h.keptFor(digests[need.Policy], declared.Labelling)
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
func (s *summaries) knownSince(need policy.Need, kept []record.Need, replayed bool) (since event.Time, covered bool) {
	if same := slices.IndexFunc(kept, func(k record.Need) bool { return includes(k.Need, need) }); same >= 0 {
		since, covered = kept[same].Since, true
	}
	// kept is in the order of Since, so the shortest prefix that covers the need gives the earliest time.
	var earlier []policy.Need
	for i, k := range kept {
		if !replayed || covered && k.Since >= since {
			break
		}
		earlier = append(earlier, k.Need)
		if (i+1 == len(kept) || kept[i+1].Since != k.Since) && s.matcher.Covered(need, earlier) {
			return k.Since, true
		}
	}
	return since, covered
}

// normal returns a need as it reads back from a history.
func normal(need policy.Need) policy.Need {
	if len(need.Filter) == 0 {
		need.Filter = nil
	}
	if len(need.Columns) == 0 {
		need.Columns = nil
	}
	return need
}

// includes reports whether all that is kept for b is kept for a, whatever the events.
func includes(a, b policy.Need) bool {
	return a.Source == b.Source && slices.Equal(a.Filter, b.Filter) && slices.Equal(a.Columns, b.Columns) &&
		a.Depth >= b.Depth && (a.Window < 0 || b.Window >= 0 && a.Window >= b.Window)
}
