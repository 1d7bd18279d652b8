package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
)

func newHistoryAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add [flags] DIR PATH",
		Short: "Record what a user did elsewhere",
		Long: `Record an operation that happened elsewhere, as for a new colleague who has acted
for a client. It is never refused, needs no existing file, and counts from now. It
names any conflict that it makes, and sets off no response.

DIR must be mounted. PATH counts from its root, or lies beneath it. The mount's
owner and its officers may add.`,
		Example:           `  lascofs history add /srv/clients --user dan --op read --reason "acted for Acme in 2025" /banks/acme/past`,
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: completeMountPoints,
	}
	var request control.AddRequest
	cmd.Flags().StringVar(&request.User, "user", "", "the `USER` who did it, by name or uid")
	cmd.Flags().StringVar(&request.Operation, "op", "read", "the `OPERATION`: "+strings.Join(control.Operations, ", "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("op", cobra.FixedCompletions(control.Operations, cobra.ShellCompDirectiveNoFileComp)))
	addReasonFlag(cmd, &request.Reason)
	requireFlags(cmd, "user")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, err := findWholeMount(args[0])
		if err != nil {
			return err
		}
		request.Path = pathIn(daemon, args[0], args[1])
		added, err := control.AddToHistory.Call(cmd.Context(), daemon, request)
		if err != nil {
			return err
		}
		printWarnings(cmd, added.Warnings)
		lines := []string{fmt.Sprintf("Added %s's %s of %s, as step %d.", added.User, added.Operation, added.Path, added.Seq)}
		for _, conflict := range added.Conflicts {
			lines = append(lines, "Conflict: "+conflict.Message+".")
		}
		return printResult(cmd, format, added, lines...)
	}
	return cmd
}
