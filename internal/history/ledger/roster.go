package ledger

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// roster knows which hosts use a history, and what each of them needs kept.
type roster struct {
	self     string
	hosts    map[string]*record.Policies
	lastLeft *record.Policies

	// What other hosts need that this one's policies do not keep.
	wantEvents, wantStates bool
	wantFor                time.Duration // negative means for ever

	reported string // the differences that were last logged
}

// Host is another user of a shared history.
type Host struct {
	Name string `json:"name"`
	// Differences says how its policies differ from this host's, if they do.
	Differences []string `json:"differences,omitempty"`
	// KeepsAll says that it needs steps which this host's policies would not keep, so that this host keeps all.
	KeepsAll bool `json:"keeps_all,omitempty"`
}

func (ro *roster) note(r *record.Record) {
	switch body := r.Body.(type) {
	case *record.Policies:
		// A history that is not shared has one nameless host. Moving it to another kind of store changes the hosts.
		if r.Host == "" || ro.hosts == nil {
			ro.hosts = make(map[string]*record.Policies)
		}
		delete(ro.hosts, "")
		ro.hosts[r.Host] = body
	case *record.Leave:
		ro.lastLeft = cmp.Or(ro.hosts[body.Host], ro.lastLeft)
		delete(ro.hosts, body.Host)
	}
}

// own returns what the history says of this host, or nil.
func (ro *roster) own() *record.Policies { return ro.hosts[ro.self] }

// keepers returns the declarations that the history has been kept for until now.
func (ro *roster) keepers() []*record.Policies {
	if len(ro.hosts) == 0 && ro.lastLeft != nil {
		return []*record.Policies{ro.lastLeft}
	}
	return slices.Collect(maps.Values(ro.hosts))
}

// kept returns their needs, in the order of Since.
func (ro *roster) kept() (needs []record.Need, everUsed bool) {
	for _, host := range ro.keepers() {
		needs = append(needs, host.Needs...)
	}
	slices.SortStableFunc(needs, func(a, b record.Need) int { return cmp.Compare(a.Since, b.Since) })
	return needs, len(ro.keepers()) > 0
}

// keptFor returns since when the history has been kept for the very same policy, whose needs another release may have
// described in other terms.
func (ro *roster) keptFor(digest, labelling string) (since event.Time, kept bool) {
	for _, host := range ro.keepers() {
		digests := digestsOf(host)
		for _, need := range host.Needs {
			if digests[need.Policy] == digest && need.Labelling == labelling {
				since, kept = max(since, need.Since), true
			}
		}
	}
	return since, kept
}

func digestsOf(host *record.Policies) map[string]string {
	digests := make(map[string]string, len(host.InForce))
	for _, p := range host.InForce {
		digests[p.Name] = p.Digest
	}
	return digests
}

// compare lists the other hosts, and works out what must be kept for their sake.
func (ro *roster) compare() (others []Host) {
	ro.wantEvents, ro.wantStates, ro.wantFor = false, false, 0
	own := ro.own()
	if own == nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(ro.hosts)) {
		if name == ro.self {
			continue
		}
		host := Host{Name: name, Differences: differences(own, ro.hosts[name])}
		for _, need := range ro.hosts[name].Needs {
			if !slices.ContainsFunc(own.Needs, func(k record.Need) bool { return includes(k.Need, need.Need) }) {
				host.KeepsAll = true
				ro.want(need)
			}
		}
		others = append(others, host)
	}
	return others
}

func (ro *roster) want(need record.Need) {
	if need.Source == "state" {
		ro.wantStates = true
	} else {
		ro.wantEvents = true
	}
	if need.Window < 0 || ro.wantFor < 0 {
		ro.wantFor = -1
	} else {
		ro.wantFor = max(ro.wantFor, need.Window)
	}
}

func differences(here, there *record.Policies) (found []string) {
	digests := digestsOf(there)
	for _, p := range here.InForce {
		switch digest, has := digests[p.Name]; {
		case !has:
			found = append(found, "it lacks policy "+p.Name)
		case digest != p.Digest:
			found = append(found, "its policy "+p.Name+" differs")
		}
		delete(digests, p.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(digests)) {
		found = append(found, "it also has policy "+name)
	}
	if here.LabelRules != there.LabelRules {
		found = append(found, "its files and users rules differ")
	}
	return found
}

// wantedByOthers reports whether, and until when, a step must be kept for hosts with other policies. This host cannot
// run those, so it keeps all that they might need.
func (l *Ledger) wantedByOthers(step *event.Step) (until event.Time, wanted bool) {
	ro := &l.roster
	if wanted = ro.wantEvents && len(step.Events) > 0 || ro.wantStates && len(step.States) > 0; !wanted {
		return 0, false
	}
	if ro.wantFor < 0 {
		return event.Forever, true
	}
	return step.Time.Add(ro.wantFor), true
}

// reportDifferences acts on a change of the roster.
func (l *Ledger) reportDifferences() {
	var lines []string
	for _, host := range l.roster.compare() {
		if host.KeepsAll {
			host.Differences = append(host.Differences, "this host keeps every step for its sake")
		}
		if len(host.Differences) > 0 {
			lines = append(lines, host.Name+": "+strings.Join(host.Differences, ", "))
		}
	}
	report := strings.Join(lines, "; ")
	if report != l.roster.reported && report != "" {
		l.opts.Logger.Warn("hosts that share the history have different policies", "differences", report)
	}
	l.roster.reported = report
}
