package ledger

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// summaries is a matcher, and the rules that it was made for.
type summaries struct {
	rules        Rules
	labels       []string
	matcher      *match.Matcher
	nonMonotonic map[*policy.Policy]bool
	stateful     map[string]bool // the policies that keep events
	// stateKeys has, for each policy, all that its state depends on besides the history.
	stateKeys map[*policy.Policy]string
	// successors finds the policies that records name. Call trace before any record is applied.
	successors func() *successors
}

// newSummaries plans the rules. An error is a *match.PlanError.
func newSummaries(rules Rules) (*summaries, error) {
	s := &summaries{
		rules: rules, nonMonotonic: nonMonotonicPolicies(rules.Set),
		stateful: make(map[string]bool), stateKeys: stateKeys(rules.Set), labels: rules.labelNames(),
	}
	options := rules.matchOptions()
	options.References = true
	var err error
	if s.matcher, err = match.New(rules.Set, options); err != nil {
		return nil, err
	}
	for _, need := range s.matcher.Needs() {
		s.stateful[need.Policy] = true
	}
	s.trace(nil, "")
	return s, nil
}

func stateKeys(set *policy.Set) map[*policy.Policy]string {
	keys, labelRules := make(map[*policy.Policy]string), labelRuleDigests(set)
	for _, p := range set.InForce() {
		key := Digest(p) + " " + labelRules[p.Name]
		for _, graph := range p.Formula.Graphs() {
			for _, name := range rememberedGlobals(graph) {
				key += fmt.Sprintf(" %s=%q in %s", name, set.Globals.Get(name).AppendBinary(nil), set.Zone)
			}
		}
		keys[p] = key
	}
	return keys
}

// rememberedGlobals leaves out the globals that only rows read, unless those decide which obligations start.
func rememberedGlobals(g *policy.Graph) []string {
	if slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Kind == policy.Obligation }) {
		return g.Globals()
	}
	withoutRows := *g
	withoutRows.Rows = nil
	return withoutRows.Globals()
}

// hasState reports whether a policy's verdicts can depend on earlier steps, other than through globals.
func (s *summaries) hasState(p *policy.Policy) bool {
	for _, graph := range p.Formula.Graphs() {
		for i := range graph.Nodes {
			if graph.Isolated(i) {
				return true
			}
		}
	}
	return s.stateful[p.Name] || s.nonMonotonic[p]
}

// apply adds a record to the matcher, and returns the time until which the policies need the record. Responses are
// not carried out again: what they set is in the records.
func (s *summaries) apply(r *record.Record, labels labelLog) (needed event.Time) {
	switch body := r.Body.(type) {
	case *record.Step:
		return s.matcher.Replay(s.backfill(r, s.excuse(body), labels))
	case *record.Globals, *record.Missed:
		s.matcher.Replay(&event.Step{Seq: r.Seq, Time: r.Time, Globals: globalsSetBy(r)})
	}
	return minTime
}

func globalsSetBy(r *record.Record) event.Attrs {
	switch body := r.Body.(type) {
	case *record.Step:
		return body.Globals
	case *record.Globals:
		return body.Values
	case *record.Missed:
		return body.Globals
	}
	return nil
}

// backfill gives a stored step the labels that its writer did not have. It needs no lock.
func (s *summaries) backfill(r *record.Record, step *event.Step, labels labelLog) *event.Step {
	known, declared := labels.at(r.Seq, r.Host)
	if declared && slices.ContainsFunc(s.labels, func(label string) bool { return !slices.Contains(known, label) }) {
		return s.rules.Model.Backfill(step, known)
	}
	return step
}

// labelLog says which labels each host has given to its steps, and from which record on. It only grows, so a copy can
// be read without a lock.
type labelLog []labelChange

type labelChange struct {
	seq    uint64
	host   string
	labels []string
}

func (log labelLog) at(seq uint64, host string) (labels []string, declared bool) {
	for _, change := range slices.Backward(log) {
		if change.seq <= seq && change.host == host {
			return change.labels, true
		}
	}
	return nil, false
}

func (log labelLog) with(r *record.Record) labelLog {
	body, ok := r.Body.(*record.Policies)
	if !ok {
		return log
	}
	if labels, declared := log.at(r.Seq, r.Host); declared && slices.Equal(labels, body.Labels) {
		return log
	}
	return append(log, labelChange{r.Seq, r.Host, body.Labels})
}

// voided returns what is left of a step that was taken back: time has passed, and globals stay as it set them.
func voided(r *record.Record) *record.Record {
	left := &record.Step{Step: &event.Step{Seq: r.Seq, Time: r.Time}, Expires: r.Time}
	if step, ok := r.Body.(*record.Step); ok && len(step.Globals) > 0 {
		left.Globals, left.Expires = step.Globals, event.Forever
	}
	return &record.Record{Seq: r.Seq, Time: r.Time, Host: r.Host, Body: left}
}
