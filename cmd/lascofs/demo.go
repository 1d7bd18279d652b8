package main

import (
	"fmt"
	"io"
	"os"
	"os/signal"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/demo"
)

func init() { commands = append(commands, newDemoCommand) }

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See three policies at work on a temporary mount",
		Long: `Make a temporary tree, mount it under a Chinese Wall, a count limit and the passwd
rule, try each with real system calls, and clean up. It needs /dev/fuse, and
either root or fusermount3.`,
		Example: `  lascofs demo`,
		Args:    cobra.ExactArgs(0),
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// Whatever ends it, it must clean up.
		signal.Notify(make(chan os.Signal, 1), unix.SIGPIPE)
		ctx, stop := signal.NotifyContext(cmd.Context(), unix.SIGINT, unix.SIGTERM)
		defer stop()
		out := cmd.OutOrStdout()
		if format.chosen == formatJSON {
			return demo.Run(ctx, func(outcome demo.Outcome) error { return printJSON(out, outcome) })
		}
		var title string
		err := demo.Run(ctx, func(outcome demo.Outcome) error {
			if outcome.Case != title {
				title = outcome.Case
				fmt.Fprintf(out, "\n%s\n", title)
			}
			printOutcome(out, outcome)
			return nil
		})
		if err == nil {
			fmt.Fprintln(out, "\nThe tree is unmounted and removed. To guard a directory of your own, see 'lascofs mount --help'.")
		}
		return err
	}
	return cmd
}

func printOutcome(w io.Writer, outcome demo.Outcome) {
	if outcome.Allowed {
		fmt.Fprintf(w, "  allowed  %s (%s)\n", outcome.Action, outcome.Reason)
	} else {
		fmt.Fprintf(w, "  denied   %s\n           %s\n", outcome.Action, outcome.Reason)
	}
}
