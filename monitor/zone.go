package monitor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/text/zone"
)

// zoneInterval is how soon a change of the machine's time zone counts.
const zoneInterval = 500 * time.Millisecond

// readZone reads the machine's zone, from beneath the mount if that covers /etc.
func (m *monitor) readZone() (zone.Zone, error) {
	file := zone.File
	if rest, covered := strings.CutPrefix(file, m.config.Dir+"/"); covered {
		file = fmt.Sprintf("/proc/self/fd/%d/%s", m.target.Tree, rest)
	}
	return zone.Read(file)
}

// applyZone gives a set that names no zone the machine's present one. The caller holds m.reloading, or is the start.
func (m *monitor) applyZone(set *policy.Set) {
	if !namesZone(set) {
		now, problem := m.readZone()
		if m.zoneProblem = problem; m.zone.Location == nil || !now.Equal(m.zone) { // the ledger may compare pointers
			m.zone = now
		}
		set.Zone = m.zone.Location
	}
}

// reportZone raises a problem if the policies in force tell the time by a zone that is only a guess, and returns it.
func (m *monitor) reportZone() []error {
	problems := m.zoneProblems(m.guard.Rules().Set)
	m.replaceProblems("zone", problems...)
	return problems
}

func (m *monitor) zoneProblems(set *policy.Set) []error {
	if m.zoneProblem != nil && !namesZone(set) && readsClock(set) {
		return []error{m.zoneProblem}
	}
	return nil
}

// followZone puts the policies in force again if the machine's zone has changed.
func (m *monitor) followZone() {
	if !m.reloading.TryLock() { // a reload reads the zone too
		return
	}
	defer m.reloading.Unlock()
	rules := m.guard.Rules()
	if namesZone(rules.Set) {
		return
	}
	now, problem := m.readZone()
	if now.Location == time.UTC && !now.Equal(m.zone) { // the file is missing or empty while cp or ln replaces it
		time.Sleep(zoneInterval / 2)
		now, problem = m.readZone()
	}
	if rules.Set.Zone == m.zone.Location && now.Equal(m.zone) && (problem == nil) == (m.zoneProblem == nil) {
		return
	}
	set, old := *rules.Set, rules.Set.Zone
	set.Zone, rules.Set = now.Location, &set
	if _, err := m.historyWatch.Reload(func() error { _, err := m.guard.Reload(&rules); return err }); err != nil {
		m.raise("zone:behind", fmt.Errorf("the machine's time zone is now %s, but the policies still use %s: %w", now, old, err))
		return
	}
	m.recordOwnAct("zone", fmt.Sprintf("the machine's time zone is now %s, where it is %s", now, time.Now().In(now.Location).Format("15:04 (UTC-07:00)")))
	m.zone, m.zoneProblem = now, problem
	m.reportZone()
}

func namesZone(set *policy.Set) bool { return !set.Globals.Get("timezone").IsMissing() }

func readsClock(set *policy.Set) bool {
	for _, p := range set.InForce() {
		for _, graph := range p.Formula.Graphs() {
			if slices.ContainsFunc(graph.Globals(), func(name string) bool { return slices.Contains(clockGlobals, name) }) {
				return true
			}
		}
	}
	return false
}

// zoneOf returns the name of the policies' zone, and the time there.
func zoneOf(set *policy.Set) (name string, now time.Time) {
	location := cmp.Or(set.Zone, time.UTC)
	return location.String(), time.Now().In(location).Truncate(time.Second)
}
