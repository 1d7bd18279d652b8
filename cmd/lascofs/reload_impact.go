package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// printImpact names the users for whom a reload changes something.
func printImpact(w io.Writer, r *control.Reloaded) {
	line := func(format string, args ...any) { fmt.Fprintln(w, safetext.Line(fmt.Sprintf(format, args...))) }
	loses, regains := "loses", "regains"
	if r.DryRun {
		loses, regains = "would lose", "would regain"
	}
	if len(r.Affected) > 0 {
		line("%s affected:", report.Count(int64(len(r.Affected)), "user"))
	} else if r.DryRun && len(r.Incomplete) == 0 {
		line("No user would lose or regain anything that they are known to have used.")
	}
	for _, user := range r.Affected {
		for _, use := range user.Loses {
			line("  %s %s %s", user.User, loses, describeUse(use))
		}
		for _, use := range user.Regains {
			line("  %s %s %s", user.User, regains, describeUse(use))
		}
		if user.More > 0 {
			line("  %s: and %s", user.User, report.Count(int64(user.More), "more use"))
		}
	}
	if len(r.InChangedRows) > 0 {
		line("Without an access log not every use is known. The changed rows name %s:", report.Count(int64(len(r.InChangedRows)), "user"))
	} else if r.DryRun && r.NoAccessLog {
		line("Without an access log, only the uses that the history has kept are known.")
	}
	for _, user := range r.InChangedRows {
		for _, row := range user.Rows {
			line("  %s: table %s, %s: %s", user.User, row.Table, row.Change, row.Row)
		}
		if user.More > 0 {
			line("  %s: and %s", user.User, report.Count(int64(user.More), "more row"))
		}
	}
	for _, reason := range r.Incomplete {
		line("More users may be affected: %s.", reason)
	}
}

// describeUse writes as in "client=acme (read of /clients/acme/plan.txt and other files), under policy wall".
func describeUse(use control.Use) string {
	text := strings.Join(use.Operations, ", ") + " of " + use.Path
	if use.Others {
		text += " and other files"
	}
	var labels []string
	for _, name := range slices.Sorted(maps.Keys(use.Labels)) {
		labels = append(labels, name+"="+use.Labels[name])
	}
	if len(labels) > 0 {
		text = strings.Join(labels, " ") + " (" + text + ")"
	}
	return text + ", under policy " + use.Policy
}
