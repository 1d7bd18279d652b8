package main

import (
	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
)

func init() { commands = append(commands, newOverrideCommand) }

func newOverrideCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "override [flags] PATH",
		Short: "Let yourself in, in an emergency, where a policy allows that",
		Long: `If every policy that refuses you a file has the response "override DURATION", this
gives you a grant for that long: for the files that the policy sees as the same,
such as those of one client, or else for just that path.

It is logged as an alert, with your name and your reason, and starts the policy's
programs. You can do it once; only an officer can renew it.`,
		Example: `  lascofs override /srv/records/ward7/smith/chart.pdf --reason "admitted unconscious"`,
		Args:    cobra.ExactArgs(1),
	}
	var request control.OverrideRequest
	addReasonFlag(cmd, &request.Reason)
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var daemon control.Daemon
		if daemon, request.Path, request.Link, err = findFile(args[0]); err != nil {
			return err
		}
		overridden, err := control.Override.Call(cmd.Context(), daemon, request)
		if err != nil {
			return err
		}
		var lines []string
		for i := range overridden.Grants {
			lines = append(lines, describeGrant(&overridden.Grants[i]))
		}
		return printResult(cmd, format, overridden, append(lines, "This override has been logged as an alert, with your name and your reason.")...)
	}
	return cmd
}

// printRemedy adds to why's answer.
func printRemedy(line func(int, string, ...any), r *control.Remedy) {
	for _, g := range r.Grants {
		kind := "grant"
		if g.Override {
			kind = "emergency override, grant"
		}
		line(1, "Excused from %s by %s %d, until %s.", g.Policy, kind, g.ID, moment(g.Until))
		if g.Reason != "" {
			line(2, "given by %s: %s", g.By, g.Reason)
		}
	}
	for i := range r.Blocks {
		line(1, "Blocked: %s.", describeBlock(&r.Blocks[i]))
	}
	switch {
	case len(r.Blocks) > 0:
		line(1, "Ask %s, who can lift it with 'lascofs release'.", r.Ask)
	case r.OverrideUsed:
		line(1, "The emergency override has been used. Ask %s, who can renew it with 'lascofs grant'.", r.Ask)
	}
	if r.Override != "" {
		line(1, "In an emergency, 'lascofs override PATH --reason TEXT' lets the user in for %s. That is logged as an alert.", r.Override)
	}
}
