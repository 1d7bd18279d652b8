package main

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newGrantCommand, newGrantsCommand, newRevokeCommand) }

// addReasonFlag gives cmd a --reason that must be given.
func addReasonFlag(cmd *cobra.Command, reason *string) {
	cmd.Flags().StringVar(reason, "reason", "", "say why, in a `TEXT` that is kept with the act")
	requireFlags(cmd, "reason")
}

func requireFlags(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
}

// findWholeMount refuses a part of a guarded directory, which an exception would seem to be limited to.
func findWholeMount(dir string) (control.Daemon, error) {
	daemon, inside, err := control.Find(dir)
	if err == nil && inside != "/" {
		err = hint.With(fmt.Errorf("%s is only a part of a guarded directory", dir), "name "+daemon.Mount.Point+" itself")
	}
	return daemon, err
}

// pathIn returns a path from the root of a guarded directory. It may have been given so, or beneath the directory.
func pathIn(daemon control.Daemon, dir, name string) control.Path {
	flags := selectionFlags{}
	flags.Path = name
	return control.Path(flags.in(daemon.Mount.Point, dir).Path)
}

func printWarnings(cmd *cobra.Command, warnings []control.Problem) {
	for _, warning := range warnings {
		printProblem(cmd.ErrOrStderr(), "warning", warning.Message, warning.Hint)
	}
}

// printResult prints a reply as JSON, or else the lines.
func printResult[Result any](cmd *cobra.Command, format *formatFlag, result Result, lines ...string) (err error) {
	if format.chosen == formatJSON {
		return printJSON(cmd.OutOrStdout(), result)
	}
	for _, line := range lines {
		_, err = fmt.Fprintln(cmd.OutOrStdout(), safetext.Line(line))
	}
	return err
}

func describeGrant(g *control.Grant) string {
	return fmt.Sprintf("Grant %d: %s is excused from %s for %s, until %s.", g.ID, g.User, g.Policy, g.Path, moment(g.Until))
}

func newGrantCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "grant [flags] DIR",
		Short: "Let a user through one policy, for a time",
		Long: `Under a grant, one policy neither refuses nor remembers a user's operations on some
paths. So a lawyer who is let into a rival's files for a day keeps their own client.
Other policies still apply. A rename needs both of its paths covered.

A grant always ends, and has a reason. It is kept in the history, so it outlasts a
restart and holds on every host. A day given to --until counts in full, in the
policies' time zone. The mount's owner and its officers may grant.`,
		Example: `  lascofs grant /srv/clients --user ann --policy chinese_wall --path '/banks/zeta/**' \
      --until friday --reason "covering for bob" --approver carol
  lascofs grant /srv/clients --user ann --policy working_hours --path / --for 12h --reason "closing"`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	var request control.GrantRequest
	flags := cmd.Flags()
	flags.StringVar(&request.User, "user", "", "excuse this `USER`, by name or uid")
	flags.StringVar(&request.Policy, "policy", "", "from the policy of this `NAME`")
	paths := flags.StringArray("path", nil, "for this file, all beneath this directory, or what matches this `GLOB`; may repeat")
	flags.StringVar(&request.For, "for", "", "end after this `DURATION`, such as 90m or 2d")
	flags.StringVar(&request.Until, "until", "", "end at this `TIME`, such as friday, 2027-03-31 or '2027-03-31 14:00'")
	flags.StringVar(&request.Approver, "approver", "", "record the `NAME` of who approved it")
	addReasonFlag(cmd, &request.Reason)
	requireFlags(cmd, "user", "policy", "path")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, err := findWholeMount(args[0])
		if err != nil {
			return err
		}
		for _, name := range *paths {
			request.Paths = append(request.Paths, pathIn(daemon, args[0], name))
		}
		granted, err := control.GiveGrant.Call(cmd.Context(), daemon, request)
		if err != nil {
			return err
		}
		printWarnings(cmd, granted.Warnings)
		return printResult(cmd, format, granted, describeGrant(&granted.Grant))
	}
	return cmd
}

func newGrantsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "grants [flags] DIR",
		Short: "List the grants and overrides in force",
		Long: `List the grants and overrides that are in force, oldest first, with who gave each
and why. --format json prints an array.`,
		Example: `  lascofs grants /srv/clients
  lascofs grants --all --format json /srv/clients`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	all := cmd.Flags().Bool("all", false, "also those that have expired or were revoked")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, err := findWholeMount(args[0])
		if err != nil {
			return err
		}
		grants, err := control.ListGrants.Call(cmd.Context(), daemon, struct{}{})
		if err != nil {
			return err
		}
		grants = slices.DeleteFunc(grants, func(g control.Grant) bool { return !*all && g.State != control.GrantActive })
		if format.chosen == formatJSON || len(grants) == 0 {
			return printResult(cmd, format, grants, "No grant is in force.")
		}
		return printGrants(cmd.OutOrStdout(), grants)
	}
	return cmd
}

func printGrants(out io.Writer, grants []control.Grant) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tSTATE\tUSER\tPOLICY\tPATH\tUNTIL\tBY\tREASON")
	for _, g := range grants {
		if g.PolicyGone {
			g.Policy += " (not in force)"
		}
		if g.Override {
			g.Reason = "OVERRIDE: " + g.Reason
		}
		if g.Approver != "" {
			g.By += ", approved by " + g.Approver
		}
		if g.State == control.GrantRevoked {
			g.Until, g.Reason = g.RevokedAt, g.Reason+"; revoked by "+g.RevokedBy+": "+g.RevokedReason
		}
		fmt.Fprint(table, g.ID)
		for _, cell := range []string{g.State, g.User, g.Policy, g.Path, moment(g.Until), g.By, g.Reason} {
			fmt.Fprint(table, "\t", safetext.Line(cell))
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}

func newRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [flags] DIR ID",
		Short: "End a grant or an override now",
		Long: `End a grant before its time. What the user did under it stays excused. Files that
are open stay open, as with any refusal. 'lascofs grants' shows the IDs.`,
		Example:           `  lascofs revoke /srv/clients 412 --reason "bob is back"`,
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: completeMountPoints,
	}
	var request control.RevokeRequest
	addReasonFlag(cmd, &request.Reason)
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, err := findWholeMount(args[0])
		if err != nil {
			return err
		}
		if request.ID, err = strconv.ParseUint(args[1], 10, 64); err != nil {
			return hint.With(fmt.Errorf("%q is not the ID of a grant", args[1]), "an ID is a number; 'lascofs grants DIR' lists them")
		}
		g, err := control.RevokeGrant.Call(cmd.Context(), daemon, request)
		if err != nil {
			return err
		}
		return printResult(cmd, format, g, fmt.Sprintf("Grant %d is revoked: %s applies to %s again.", g.ID, g.Policy, g.User))
	}
	return cmd
}
