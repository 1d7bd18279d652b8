package main

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/mark"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func newHistoryRejoinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rejoin [flags] DIR",
		Short: "Join the past to files that were restored from a backup",
		Long: `A history knows files by their ids, and a file that is restored or copied has a
new id, so its counts start again. This gives the past of each recorded file that
is gone to the file that now has its path. DIR is a guarded directory, mounted or
not. Earlier releases of lascofs refuse a history that has been rejoined.` + amendmentRules,
		Example: `  lascofs history rejoin /srv/clients
  lascofs history rejoin /srv/clients --history /data/clients.db --yes`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeDirectories,
	}
	amender := addAmendFlags(cmd)
	location := cmd.Flags().String("history", "", "if DIR is not mounted, its history's `FILE` or URL, unless that is the default")
	host := cmd.Flags().String("host", "", "in a shared history, the `HOST` that recorded the files, if this one has a new name")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyArguments(cmd, args, "history", "host"); err != nil {
			return err
		}
		tree, err := openGuardedTree(cmd.Context(), args[0], *location)
		if err != nil {
			return err
		}
		defer tree.close()
		return amender.run(cmd, cmp.Or(*location, args[0]), "rejoin", func(h admin.History, by string) (*admin.Plan, error) {
			return admin.PlanRejoin(h, tree.files, cmp.Or(*host, tree.host), by)
		})
	}
	return cmd
}

func newHistoryAcceptLossCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "accept-loss [flags] DIR",
		Short: "Go on with a history that has lost records",
		Long: `A guarded directory remembers its history. If that is deleted, replaced or restored
from an older copy, mount warns and status shows a problem; with --require-history
the mount is refused. This accepts the history as it now is, without the walls and
counts that were lost. If DIR is not mounted, it applies to the next mount.`,
		Example:           `  lascofs history accept-loss /srv/clients`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeDirectories,
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyArguments(cmd, args); err != nil {
			return err
		}
		outcome, err := acceptLoss(cmd.Context(), args[0])
		switch out := cmd.OutOrStdout(); {
		case err != nil:
		case format.chosen == formatJSON:
			err = printJSON(out, outcome)
		case !outcome.Mounted:
			_, err = fmt.Fprintln(out, "The next mount will take its history as it finds it.")
		case outcome.Loss == "":
			_, err = fmt.Fprintln(out, "No records are known to be lost. The history is taken as it is.")
		default:
			_, err = fmt.Fprintf(out, "Accepted: %s.\n", safetext.Line(outcome.Loss))
		}
		return err
	}
	return cmd
}

// acceptedLoss is what accept-loss prints as JSON.
type acceptedLoss struct {
	Mounted bool   `json:"mounted"`
	Loss    string `json:"loss,omitempty"`
}

func acceptLoss(ctx context.Context, name string) (outcome acceptedLoss, err error) {
	daemon, err := findGuarded(name)
	if err != nil {
		return outcome, err
	}
	if daemon != nil && !daemon.Mount.Dead() {
		outcome.Mounted = true
		outcome.Loss, err = control.AcceptLoss.Call(ctx, *daemon, struct{}{})
		return outcome, err
	}
	dir, err := mounttable.Resolve(name)
	if err != nil {
		return outcome, err
	}
	return outcome, mark.Accept(dir)
}

// guardedTree is the files of a guarded directory, and the name under which a shared history knows their host.
type guardedTree struct {
	files admin.Tree
	host  string
	close func()
}

func openGuardedTree(ctx context.Context, name, location string) (*guardedTree, error) {
	daemon, err := findGuarded(name)
	switch {
	case err != nil:
		return nil, err
	case daemon != nil && location != "":
		return nil, hint.With(fmt.Errorf("%s is mounted, so it has a history already", name), "leave out --history")
	case daemon != nil:
		status, err := daemon.Status(ctx)
		tree := &guardedTree{files: liveHistory{ctx, *daemon}.files, close: func() {}}
		if status.History != nil {
			tree.host = status.History.Host
		}
		return tree, err
	}
	dir, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	tree := &guardedTree{files: admin.TreeAt(ctx, int(dir.Fd())), close: func() { _ = dir.Close() }}
	if locate.IsURL(location) {
		resolved, _ := mounttable.Resolve(name) // it has just been opened
		tree.host = store.HostName(resolved)
	}
	return tree, nil
}

// findGuarded returns the daemon of a guarded directory, or nil if the directory is not mounted.
func findGuarded(name string) (*control.Daemon, error) {
	_, daemon, err := findHistory(name)
	if err == nil && daemon == nil && !isDirectory(name) {
		err = hint.With(fmt.Errorf("%s is not a directory", name), "name the guarded directory, and not its history")
	}
	return daemon, err
}
