package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func init() { commands = append(commands, newHistoryCommand) }

const historyArgument = `

HISTORY is a guarded directory, mounted or not, a history file, or a URL of etcd.`

func newHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history",
		Short: "Look at, back up and amend what a mount remembers",
		Long: `Look at, back up and amend a history: the steps that later decisions depend on.
It makes no difference whether a mount is using it.` + historyArgument,
		Example: `  lascofs history list /srv/clients --user ann
  lascofs history export /srv/clients backup.jsonl
  lascofs history forget /srv/clients --user ann --label sector=banks --yes
  lascofs history relabel /srv/clients company acme acme-group --yes`,
	}
	cmd.AddCommand(newHistoryListCommand(), newHistoryExportCommand(), newHistoryImportCommand(),
		newHistoryVerifyCommand(), newHistoryAddCommand(), newHistoryForgetCommand(), newHistoryRelabelCommand(), newHistoryRejoinCommand(),
		newHistoryAcceptLossCommand(), newHistoryResetClockCommand())
	return cmd
}

// withHistory reaches the history that an argument names, through its mount's daemon if it has one.
func withHistory(ctx context.Context, name string, access store.Access, use func(admin.History) error) error {
	location, daemon, err := findHistory(name)
	if err != nil {
		return err
	}
	if daemon != nil {
		return use(liveHistory{ctx, *daemon})
	}
	h, err := admin.Open(location, access)
	if errors.Is(err, store.ErrInUse) {
		if daemon := daemonUsing(ctx, location); daemon != nil {
			return use(liveHistory{ctx, *daemon})
		}
	}
	if errors.Is(err, store.ErrForeign) {
		if daemon, inside, outside := control.Find(location); outside == nil {
			return withinMount(fmt.Errorf("%s is a guarded file, not a history", name), daemon, inside)
		}
	}
	if err != nil {
		return err
	}
	return errors.Join(use(h), h.Close())
}

// findHistory returns a file or a URL, or else a daemon.
func findHistory(name string) (location string, live *control.Daemon, err error) {
	if locate.IsURL(name) {
		return name, nil, nil
	}
	daemon, inside, err := control.Find(name)
	mounted := err == nil
	if mounted && inside == "/" {
		return "", &daemon, nil
	}
	if !isDirectory(name) {
		return name, nil, nil
	}
	if mounted { // taken for the whole, 'forget DIR/part --all' would do far more than it seems to
		return "", nil, withinMount(fmt.Errorf("%s is only a part of a guarded directory", name), daemon, inside)
	}
	dir, err := mounttable.Resolve(name)
	if err == nil {
		location, err = statedir.Default(dir, statedir.History)
	}
	return location, nil, err
}

func isDirectory(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir()
}

func withinMount(err error, daemon control.Daemon, inside string) error {
	return hint.With(err, fmt.Sprintf("name %s itself; --path %s then chooses steps by their file", daemon.Mount.Point, inside))
}

func daemonUsing(ctx context.Context, file string) *control.Daemon {
	wanted, _ := os.Stat(file)
	mounts, _ := control.AllStatuses(ctx)
	for _, mount := range mounts {
		if mount.History == nil {
			continue
		}
		if used, err := os.Stat(mount.History.Location); err == nil && os.SameFile(used, wanted) {
			if daemon, _, err := control.Find(mount.Dir); err == nil {
				return &daemon
			}
		}
	}
	return nil
}

// selectionFlags are the flags by which list and forget choose steps.
type selectionFlags struct {
	admin.Selection
	seqs []uint
}

func addSelectionFlags(cmd *cobra.Command) *selectionFlags {
	f := new(selectionFlags)
	flags := cmd.Flags()
	flags.StringVar(&f.User, "user", "", "only steps of this `USER`, by name or uid")
	flags.StringVar(&f.Path, "path", "", "only steps on this `PATH`, beneath it, or matching it as a glob")
	flags.StringVar(&f.Policy, "policy", "", "only steps that were kept for the policy of this `NAME`")
	flags.StringArrayVar(&f.Labels, "label", nil, "only steps whose user or file has this `NAME=VALUE`; may repeat")
	flags.UintSliceVar(&f.seqs, "seq", nil, "only the records with these `NUMBERS`")
	cmd.PreRunE = refuseEmptyConditions
	return f
}

// refuseEmptyConditions keeps a shell variable that is not set from widening a selection to everyone.
func refuseEmptyConditions(cmd *cobra.Command, _ []string) error {
	for _, name := range []string{"user", "path", "policy"} {
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == "" {
			return hint.With(fmt.Errorf("--%s is empty", name), "give it a value, or leave it out to choose all")
		}
	}
	return nil
}

// in returns the selection for a history of some name. A path may count from the root of the guarded directory, as
// recorded ones do, or lie beneath the directory, as that was named or in full.
func (f *selectionFlags) in(mountPoint, name string) admin.Selection {
	selection := f.Selection
	full, _ := filepath.Abs(name)
	dirs := []string{filepath.Clean(name), full}
	if filepath.IsAbs(f.Path) { // the name may be that of the mount's file, or of a link
		dirs = append(dirs, mountPoint)
	}
	for _, dir := range dirs {
		if rest, beneath := strings.CutPrefix(filepath.Clean(f.Path)+"/", dir+"/"); beneath && f.Path != "" && dir != "" {
			selection.Path = filepath.Clean("/" + rest)
		}
	}
	for _, seq := range f.seqs {
		selection.Seqs = append(selection.Seqs, uint64(seq))
	}
	return selection
}
