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

// hosts knows which hosts use a history, and what each of them needs kept.
type hosts struct {
	self     string
	declared map[string]*record.Policies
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

func (h *hosts) note(r *record.Record) {
	switch body := r.Body.(type) {
	case *record.Policies:
		// A history that is not shared has one nameless host. Moving it to another kind of store changes the hosts.
		if r.Host == "" || h.declared == nil {
			h.declared = make(map[string]*record.Policies)
		}
		delete(h.declared, "")
		h.declared[r.Host] = body
	case *record.Leave:
		h.lastLeft = cmp.Or(h.declared[body.Host], h.lastLeft)
		delete(h.declared, body.Host)
	}
}

// own returns what the history says of this host, or nil.
func (h *hosts) own() *record.Policies { return h.declared[h.self] }

// lastDeclarations returns the declarations that the history has been kept for until now.
func (h *hosts) lastDeclarations() []*record.Policies {
	if len(h.declared) == 0 && h.lastLeft != nil {
		return []*record.Policies{h.lastLeft}
	}
	return slices.Collect(maps.Values(h.declared))
}

// kept returns their needs, in the order of Since.
func (h *hosts) kept() (needs []record.Need, everUsed bool) {
	for _, host := range h.lastDeclarations() {
		needs = append(needs, host.Needs...)
	}
	slices.SortStableFunc(needs, func(a, b record.Need) int { return cmp.Compare(a.Since, b.Since) })
	return needs, len(h.lastDeclarations()) > 0
}

// keptFor returns since when the history has been kept for the very same policy, whose needs another release may have
// described in other terms.
func (h *hosts) keptFor(digest, labelling string) (since event.Time, kept bool) {
	for _, host := range h.lastDeclarations() {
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
func (h *hosts) compare() (others []Host) {
	h.wantEvents, h.wantStates, h.wantFor = false, false, 0
	own := h.own()
	if own == nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(h.declared)) {
		if name == h.self {
			continue
		}
		host := Host{Name: name, Differences: differences(own, h.declared[name])}
		for _, need := range h.declared[name].Needs {
			if !slices.ContainsFunc(own.Needs, func(k record.Need) bool { return includes(k.Need, need.Need) }) {
				host.KeepsAll = true
				h.want(need)
			}
		}
		others = append(others, host)
	}
	return others
}

func (h *hosts) want(need record.Need) {
	if need.Source == "state" {
		h.wantStates = true
	} else {
		h.wantEvents = true
	}
	if need.Window < 0 || h.wantFor < 0 {
		h.wantFor = -1
	} else {
		h.wantFor = max(h.wantFor, need.Window)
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
	return append(found, settingDifferences(here.Settings, there.Settings)...)
}

// othersNeed reports whether, and until when, a step must be kept for hosts with other policies. This host cannot
// run those, so it keeps all that they might need.
func (h *hosts) othersNeed(step *event.Step) (until event.Time, wanted bool) {
	if wanted = h.wantEvents && len(step.Events) > 0 || h.wantStates && len(step.States) > 0; !wanted {
		return 0, false
	}
	if h.wantFor < 0 {
		return event.Forever, true
	}
	return step.Time.Add(h.wantFor), true
}

// reportDifferences acts on a change of the hosts.
func (l *Ledger) reportDifferences() {
	var lines []string
	others := l.hosts.compare()
	l.reportTableDifferences(others)
	for _, host := range others {
		if host.KeepsAll {
			host.Differences = append(host.Differences, "this host keeps every step for its sake")
		}
		if len(host.Differences) > 0 {
			lines = append(lines, host.Name+": "+strings.Join(host.Differences, ", "))
		}
	}
	report := strings.Join(lines, "; ")
	if report != l.hosts.reported && report != "" {
		l.opts.Logger.Warn("hosts that share the history have different policies", "differences", report)
	}
	l.hosts.reported = report
}
