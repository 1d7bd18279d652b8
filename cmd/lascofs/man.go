package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/manpage"
)

func init() { commands = append(commands, newManCommand) }

func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man DIR",
		Short:   "Write the manual pages into a directory",
		Example: "  sudo lascofs man /usr/local/share/man/man1",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			return manpage.WriteTree(cmd.Root(), args[0])
		},
	}
}
