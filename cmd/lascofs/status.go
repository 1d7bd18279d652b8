package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newStatusCommand) }

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [flags] [DIR]",
		Short: "Show the mounts, their policies and their counts",
		Long: `Describe one mount, or all of them. Counts, globals and the mount's own files are
shown to its owner alone. Counts start with the daemon.

The exit status is 1 if a mount has a problem, and 2 if the daemon of DIR is dead.
--format json prints an object for DIR, and without DIR an array of them.

--check is for monitoring systems, and any user may run it. It prints one line, and
exits with 0 if the mount is enforcing and has no problem, 1 if it has a problem or
is permissive, and 2 if it is not mounted, dead or not answering.`,
		Example: `  lascofs status
  lascofs status --check /srv/clients
  lascofs status --format json /srv/clients`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	check := cmd.Flags().Bool("check", false, "print one line for a monitoring system: exit 0 if healthy, 1 on a problem, 2 if down")
	cmd.MarkFlagsMutuallyExclusive("check", "format")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		mounts, err := gatherStatus(cmd, args)
		if *check {
			return printCheck(cmd.OutOrStdout(), mounts, err)
		}
		if err != nil {
			return err
		}
		switch out := cmd.OutOrStdout(); {
		case format.chosen == formatText:
			err = printMounts(out, mounts)
		case len(args) == 0:
			err = printJSON(out, mounts)
		default:
			err = printJSON(out, mounts[0])
		}
		if err != nil {
			return err
		}
		if slices.ContainsFunc(mounts, func(s control.Status) bool { return len(s.Problems) > 0 }) {
			return exitFinding
		}
		return nil
	}
	return cmd
}

func gatherStatus(cmd *cobra.Command, args []string) ([]control.Status, error) {
	if len(args) == 0 {
		return control.AllStatuses(cmd.Context())
	}
	daemon, _, err := control.Find(args[0])
	if err != nil {
		return nil, err
	}
	status, err := daemon.Status(cmd.Context())
	return []control.Status{status}, err
}

func printMounts(out io.Writer, mounts []control.Status) error {
	if len(mounts) == 0 {
		fmt.Fprintln(out, "No directory is guarded. 'lascofs mount --policy FILE DIR' guards one.")
	}
	for i := range mounts {
		if i > 0 {
			fmt.Fprintln(out)
		}
		if err := printStatus(out, &mounts[i]); err != nil {
			return err
		}
	}
	return nil
}

func printStatus(out io.Writer, s *control.Status) error {
	state := s.State
	if state == control.Permissive {
		state = "PERMISSIVE: violations are logged, and nothing is refused"
	}
	fmt.Fprintf(out, "%s: %s\n", safetext.Line(s.Dir), state)
	row := func(label, text string) {
		if text != "" {
			fmt.Fprintf(out, "  %-12s %s\n", label, safetext.Line(text))
		}
	}
	for _, problem := range s.Problems {
		row("problem", problem.Message)
		row("", problem.Hint)
	}
	row("problem", hiddenProblems(s))
	if s.Since.IsZero() {
		return nil
	}
	if s.Source != s.Dir {
		row("source", s.Source)
	}
	row("daemon", fmt.Sprintf("pid %d, uid %d, since %s", s.PID, s.Owner, moment(s.Since)))
	if s.Passthrough {
		row("passthrough", "on")
	} else {
		row("passthrough", "off: "+s.NoPassthrough)
	}
	if s.Zone != "" {
		row("zone", s.Zone+", where it is "+s.Clock.Format("Mon 15:04 (UTC-07:00)"))
	}
	row("policy", strings.Join(s.PolicyFiles, ", "))
	for _, t := range s.Tables {
		row("table", fmt.Sprintf("%s (%s, %s)", t.Name, t.File, report.Count(int64(t.Rows), "row")))
	}
	row("not found", strings.Join(s.NotFound, ", "))
	if h := s.History; h != nil {
		row("history", fmt.Sprintf("%s (%s, %s)", h.Location, report.Count(h.Records, "record"), report.Count(h.Bytes, "byte")))
		for _, host := range h.Others {
			row("shared with", host.Name+": "+cmp.Or(strings.Join(host.Differences, "; "), "the same policies"))
		}
	}
	for _, p := range s.Policies {
		if !p.KnownSince.IsZero() {
			row("past", fmt.Sprintf("known to %s only since %s", p.Name, moment(p.KnownSince)))
		}
	}
	for i := range s.Blocked {
		row("blocked", describeBlock(&s.Blocked[i]))
	}
	row("replay", describeProgress(s.Replay))
	row("log", s.Log)
	row("recording", s.Record)
	if a := s.AccessLog; a != nil {
		kept := "kept for " + cmp.Or(a.Retention, "ever")
		if a.Required {
			kept += ", required"
		}
		row("access log", fmt.Sprintf("%s (%s; public key %s)", a.Dir, kept, a.KeyFile))
	}
	row("metrics", s.Metrics)
	row("auditors", s.Auditors)
	row("officers", s.Officers)
	for _, global := range s.Globals {
		if global.Declared != "" {
			global.Text += " (as set; the policy file says " + global.Declared + ")"
		}
		row("global", global.Name+" = "+global.Text)
	}
	return printPolicyCounts(out, s)
}

func printPolicyCounts(out io.Writer, s *control.Status) error {
	var padded strings.Builder
	table := tabwriter.NewWriter(&padded, 0, 0, 2, ' ', 0)
	row := func(name string, c *control.Counts, description string) {
		if name = safetext.Line(name); c != nil {
			name += fmt.Sprintf("\t%d\t%d\t%d", c.Decisions, c.Violations, c.Denials)
		}
		fmt.Fprintf(table, "  %s\t%s\n", name, safetext.Line(description))
	}
	if s.Counts != nil {
		fmt.Fprintln(table, "\n  POLICY\tDECISIONS\tVIOLATIONS\tDENIALS\tDESCRIPTION")
	} else {
		fmt.Fprintln(table, "\n  POLICY\tDESCRIPTION")
	}
	for _, p := range s.Policies {
		row(p.Name, p.Counts, p.Description)
	}
	if s.Counts != nil {
		row("(all operations)", s.Counts, "")
	}
	err := table.Flush()
	for line := range strings.Lines(padded.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
	return err
}
