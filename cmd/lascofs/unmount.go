package main

import (
	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/monitor"
)

func init() { commands = append(commands, newUnmountCommand) }

func newUnmountCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unmount [flags] DIR",
		Aliases: []string{"umount"},
		Short:   "Stop guarding a directory",
		Long: `Unmount, and wait until the daemon has closed its history. The directory is then
unguarded. The history is kept for the next mount.

This also removes a mount whose daemon has died. To guard that directory again,
without a moment in which it is open, run 'lascofs mount' instead.`,
		Example: `  lascofs unmount /srv/clients
  lascofs unmount --force /srv/clients`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	force := cmd.Flags().Bool("force", false, "unmount even if files are open; their users may get errors")
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return monitor.Unmount(cmd.Context(), args[0], *force) }
	return cmd
}
