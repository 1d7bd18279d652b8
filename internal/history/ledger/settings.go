package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

// maxSettingText is the longest value of a global that is recorded as it is. A longer one is recorded by its digest.
const maxSettingText = 80

// settingsOf lists what a host's verdicts depend on besides its policies: its zone, the values that its globals
// start with, and its tables.
func settingsOf(set *policy.Set, now time.Time) []record.Setting {
	settings := []record.Setting{{Name: "time zone", Value: describeZone(cmp.Or(set.Zone, time.Local), now.Year())}}
	for _, global := range set.Globals {
		text := global.Value.String()
		if len(text) > maxSettingText {
			text = "a long value with the digest " + digest(func(w io.Writer) { fmt.Fprint(w, text) })
		}
		settings = append(settings, record.Setting{Name: "first value of global " + global.Name, Value: text})
	}
	seen := map[string]int{}
	for _, t := range set.Tables {
		name := tableSetting + t.Name
		if seen[t.Name]++; seen[t.Name] > 1 { // each use of a template has its own
			name = fmt.Sprintf("%s (%d)", name, seen[t.Name])
		}
		settings = append(settings, record.Setting{Name: name, Value: fmt.Sprintf("%s with %d rows", t.Rows().Digest(), t.Rows().Len())})
	}
	return settings
}

// tableSetting starts the name of a table's setting.
const tableSetting = "table "

// reportTableDifferences keeps a problem standing while another host has other rows. Its users may pass a wall there.
func (l *Ledger) reportTableDifferences(others []Host) {
	var found []string
	for _, host := range others {
		for _, difference := range host.Differences {
			if strings.HasPrefix(difference, "its "+tableSetting) {
				found = append(found, host.Name+": "+difference)
			}
		}
	}
	switch report := strings.Join(found, "; "); report {
	case l.reportedTables:
	case "":
		problem.Clear(l.opts.Logger, "host-tables", "the hosts that share the history hold the same tables again")
	default:
		problem.Raise(l.opts.Logger, "host-tables", hint.With(errors.New("hosts that share the history hold different tables: "+report),
			"give each host the same export, and reload it"))
	}
	l.reportedTables = strings.Join(found, "; ")
}

// describeZone goes by offsets, since a machine's own zone has no name, and one zone can have several.
func describeZone(zone *time.Location, year int) string {
	offset := func(month time.Month) string {
		return time.Date(year, month, 15, 0, 0, 0, 0, zone).Format("UTC-07:00")
	}
	if offset(time.January) == offset(time.July) {
		return offset(time.January)
	}
	return fmt.Sprintf("%s (%s in July)", offset(time.January), offset(time.July))
}

// settingDifferences finds none if either host is of a release that records no settings.
func settingDifferences(here, there []record.Setting) (found []string) {
	if len(here) == 0 || len(there) == 0 {
		return nil
	}
	values := make(map[string][2]string)
	for side, settings := range [2][]record.Setting{there, here} {
		for _, setting := range settings {
			both := values[setting.Name]
			both[side] = setting.Value
			values[setting.Name] = both
		}
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if both := values[name]; both[0] != both[1] {
			found = append(found, fmt.Sprintf("its %s is %s, not %s", name, cmp.Or(both[0], "unset"), cmp.Or(both[1], "unset")))
		}
	}
	return found
}
