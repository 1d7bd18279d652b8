package tune

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// Print writes the report for people, with times in a zone.
func (r *Report) Print(w io.Writer, zone *time.Location) error {
	clock := func(t time.Time) string { return t.In(zone).Format(time.DateTime) }
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if r.Steps > 0 {
		fmt.Fprintf(out, "%s, from %s to %s\n", report.Count(r.Steps, "step"), clock(r.From), clock(r.Until))
	}
	for _, l := range r.Limits {
		fmt.Fprintf(out, "\n%s\n", safetext.Line(r.heading(l)))
		if len(l.Users) == 0 {
			fmt.Fprintln(out, "  nothing was counted, so there is no limit to suggest")
			continue
		}
		fmt.Fprintln(out, "  USER\tPEAK\tAT\tPROGRAM")
		for _, u := range l.Users {
			fmt.Fprintf(out, "  %s\t%s\t%s\t%s\n", safetext.Line(u.User), number(u.Peak), clock(u.Time), safetext.Line(cmp.Or(u.Program, "-")))
		}
		var refused []string
		for _, u := range l.Users {
			if !u.RefusedAt.IsZero() {
				refused = append(refused, safetext.Line(u.User)+" (first at "+clock(u.RefusedAt)+")")
			}
		}
		verb := "would have been refused"
		if !l.counted.Policy.Responses.Deny {
			verb = "would have been logged"
		}
		fmt.Fprintf(out, "  %s at %s: %s\n", verb, number(l.Limit), cmp.Or(strings.Join(refused, ", "), "nobody"))
		fmt.Fprintf(out, "  suggested limit: %s, about twice the highest peak\n", number(l.Suggested))
	}
	return out.Flush()
}

// heading names the graph and the edge only if the policy has several limits.
func (r *Report) heading(l *Limit) string {
	text := l.Policy
	if slices.ContainsFunc(r.Limits, func(other *Limit) bool { return other != l && other.Policy == l.Policy }) {
		text += " (" + l.Graph + ", " + l.Edge + ")"
	}
	if text += ": " + l.Kind + " of " + l.Of; l.Window != "" {
		text += " within " + l.Window
	}
	return text + ", limit " + number(l.Limit)
}

// number can be pasted into a policy.
func number(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }
