package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newReloadCommand) }

func newReloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload [flags] DIR",
		Short: "Put edited policies in force on a mount",
		Long: `Read a mount's policy files and tables again, and say what changed. It names the
users who lose or regain something that they have used. With --dry-run it says
all that, and changes nothing. The mount's owner and officers may; only the owner
may give --policy.

Every operation is judged by the old policies or by the new ones. If the new
ones have an error, the old ones stay. The history is kept: where an edit asks
about events that were never recorded, reload says since when they are known.
Only changed policies are replayed, and operations go on meanwhile.
A long reload shows its progress on standard error.

A table that is emptied, or has lost over 10% of its rows and at least five,
is taken for a failed export. It is refused, unless --force is given.`,
		Example: `  lascofs reload --dry-run /srv/clients
  lascofs reload /srv/clients
  lascofs reload --policy /etc/lascofs/strict.lasco /srv/clients`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	policies := cmd.Flags().StringArray("policy", nil, "use this `FILE` or directory from now on, instead of the mount's (may repeat)")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("policy", completePolicyFiles))
	force := cmd.Flags().Bool("force", false, "accept a table that is emptied or has lost many rows")
	dryRun := cmd.Flags().Bool("dry-run", false, "say what would change, and for whom, and change nothing")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		method, refusal := control.Reload, "nothing was reloaded: the old policies stay in force"
		if *dryRun {
			method, refusal = control.PreviewReload, "a reload would be refused"
		}
		reloaded, err := requestReload(cmd, method, args[0], *policies, *force)
		if err != nil {
			return err
		}
		for line := range strings.Lines(reloaded.Diagnostics) {
			fmt.Fprintln(cmd.ErrOrStderr(), safetext.Line(strings.TrimSuffix(line, "\n")))
		}
		if reloaded.Refused {
			printProblem(cmd.ErrOrStderr(), "error", refusal, "fix the errors above, and reload again")
			return exitError
		}
		if format.chosen == formatJSON {
			return printJSON(cmd.OutOrStdout(), reloaded)
		}
		printReloaded(cmd.OutOrStdout(), &reloaded)
		for _, warning := range reloaded.Warnings {
			printProblem(cmd.ErrOrStderr(), "warning", warning.Message, warning.Hint)
		}
		for _, note := range reloaded.Notes {
			printProblem(cmd.ErrOrStderr(), "note", note, "")
		}
		return nil
	}
	return cmd
}

func requestReload(
	cmd *cobra.Command, method control.Method[control.ReloadRequest, control.Reloaded], dir string, policies []string, force bool,
) (control.Reloaded, error) {
	daemon, _, err := control.Find(dir)
	if err != nil {
		return control.Reloaded{}, err
	}
	request := control.ReloadRequest{Force: force}
	for _, name := range policies {
		if name, err = mounttable.Absolute(name); err != nil {
			return control.Reloaded{}, err
		}
		request.Policies = append(request.Policies, control.Path(name))
	}
	defer showProgress(cmd.Context(), daemon, cmd.ErrOrStderr())()
	return method.Call(cmd.Context(), daemon, request)
}

// showProgress prints a line now and then while the daemon replays its history, until the result is called.
func showProgress(ctx context.Context, daemon control.Daemon, w io.Writer) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var showing sync.WaitGroup
	showing.Go(func() {
		for pause := time.Second; ; pause = min(2*pause, 10*time.Second) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
			}
			// An older daemon cannot say.
			if p, err := control.AskProgress.Call(ctx, daemon, struct{}{}); err == nil && p.Total > 0 {
				fmt.Fprintln(w, "lascofs: replaying the history:", describeProgress(p))
			}
		}
	})
	return func() { cancel(); showing.Wait() }
}

func describeProgress(p control.Progress) string {
	if p.Total == 0 {
		return ""
	}
	return fmt.Sprintf("%d%% of %s", 100*p.Done/p.Total, report.Count(int64(p.Total), "record"))
}

func printReloaded(w io.Writer, r *control.Reloaded) {
	changes, heading := r.Changes(), "Reloaded"
	if r.DryRun {
		heading = "Dry run"
	}
	if len(changes) == 0 {
		fmt.Fprintln(w, heading+": no change.")
		return
	}
	if r.DryRun {
		heading += ": nothing has been changed"
	}
	fmt.Fprintln(w, heading+".")
	for _, change := range changes {
		fmt.Fprintln(w, " ", safetext.Line(change))
	}
	if len(r.Unchanged) > 0 {
		fmt.Fprintln(w, "  unchanged:", report.Count(int64(len(r.Unchanged)), "policy"))
	}
	printImpact(w, r)
}
