package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
)

func init() { commands = append(commands, newReleaseCommand) }

func newReleaseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "release [flags] DIR",
		Short: "Make one policy disregard a user's past, and lift its block",
		Long: `Make one policy, and no other, disregard a user's earlier steps. That resets a quota,
or lifts a wall that was built by mistake. It also lifts the policy's blocks that
are on the user, or that the user set off. What the user does next counts as usual.

The policy's past is read again while the mount goes on deciding. The mount's owner
and its officers may release.`,
		Example: `  lascofs release /srv/clients --user ann --policy fourth_preview --reason "new quarter"
  lascofs release /srv/clients --user ann --policy chinese_wall --label company=acme \
      --reason "opened by mistake"`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	var request control.ReleaseRequest
	cmd.Flags().StringVar(&request.User, "user", "", "release this `USER`, by name or uid")
	cmd.Flags().StringVar(&request.Policy, "policy", "", "from the policy of this `NAME`")
	cmd.Flags().StringArrayVar(&request.Labels, "label", nil, "only steps whose user or file has this `NAME=VALUE`; may repeat")
	addReasonFlag(cmd, &request.Reason)
	requireFlags(cmd, "user", "policy")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, err := findWholeMount(args[0])
		if err != nil {
			return err
		}
		r, err := control.ReleaseUser.Call(cmd.Context(), daemon, request)
		if err != nil {
			return err
		}
		lines := []string{fmt.Sprintf("%s now disregards %s of %s.", r.Policy, report.Count(r.Steps, "earlier step"), r.User)}
		for _, block := range r.Lifted {
			lines = append(lines, "The block on "+block.Object+" is lifted.")
		}
		return printResult(cmd, format, r, lines...)
	}
	return cmd
}

func describeBlock(b *control.Block) string {
	text := b.Object + ", by " + b.Policy
	if !b.Since.IsZero() {
		text += ", since " + moment(b.Since)
	}
	if b.User != "" && b.User != b.Object {
		text += ", after an operation of " + b.User
	}
	if b.Until.IsZero() {
		return text + ", until released"
	}
	return text + ", until " + moment(b.Until)
}
