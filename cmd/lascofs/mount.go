package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/coreos/go-systemd/v22/journal"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/daemonize"
	"github.com/lascofs/lascofs/cmd/lascofs/internal/gctune"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor"
)

func init() { commands = append(commands, newMountCommand) }

type mountOptions struct {
	monitor.Config
	foreground bool
}

func newMountCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mount --policy FILE [flags] {DIR | SOURCE MOUNTPOINT}",
		Short: "Guard a directory with policies",
		Long: `Mount a file system that refuses, with EACCES, whatever the policies forbid.

With one directory the mount covers it in place, so that no other way in is left.
As root it serves all users, and judges root like anyone else. Without root it
serves only you. It returns once the mount is serving, and takes over a mount
whose daemon has died.

Unless they are named, the history is kept in /var/lib/lascofs (without root, in
~/.local/state/lascofs), and the log in the journal, or without one there too.

SIGINT and SIGTERM unmount. SIGHUP reopens the log.`,
		Example: `  sudo lascofs mount --policy /etc/lascofs/clients.lasco /srv/clients
  sudo lascofs mount --policy /etc/lascofs --permissive --record /root/week.jsonl /srv/clients
  lascofs mount --policy wall.lasco --foreground ~/.private/clients ~/clients`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: completeDirectories,
	}
	var o mountOptions
	flags := cmd.Flags()
	flags.StringArrayVar(&o.Policies, "policy", nil, "a policy `FILE`, or a directory of them (may repeat)")
	flags.StringVar(&o.History, "history", "", "keep the history in this `FILE`, or share it at etcd://HOST:PORT/NAME")
	flags.StringVar(&o.Log, "log", "", "append the decision log to this `FILE`")
	flags.BoolVar(&o.foreground, "foreground", false, "stay in the foreground, and tell systemd when the mount is serving")
	flags.BoolVar(&o.Permissive, "permissive", false, "log violations and refuse nothing")
	flags.StringVar(&o.Record, "record", "", "append every step to this `FILE`, as a trace for 'lascofs audit'")
	addAccessLogFlags(cmd, &o.Config)
	flags.StringVar(&o.Metrics, "metrics", "", "serve Prometheus metrics on this `ADDRESS`, such as 127.0.0.1:9464")
	flags.StringVar(&o.Auditors, "auditors", "", "let this `GROUP` read the status, the logs and everyone's past")
	flags.StringVar(&o.Officers, "officers", "", "let this `GROUP` do that too, make exceptions for others, and reload")
	flags.BoolVar(&o.KeepCovered, "keep-covered", false, "on a signal or a failed start, leave the directory closed to everyone")
	flags.BoolVar(&o.RequireHistory, "require-history", false, "refuse to mount if the directory has had a history, and that is lost or older")
	flags.BoolVar(&o.NoPassthrough, "no-passthrough", false, "serve file data from the daemon, even where the kernel could")
	flags.BoolVar(&o.ReadOnly, "read-only", false, "allow no changes")
	flags.BoolVar(&o.NoSuid, "nosuid", false, "ignore setuid and setgid bits")
	flags.BoolVar(&o.NoDev, "nodev", false, "do not open device files")
	flags.BoolVar(&o.NoExec, "noexec", false, "do not run programs")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("policy", completePolicyFiles))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyArguments(cmd, args, "history", "log", "record", "metrics", "auditors", "officers", "access-log", "access-log-key"); err != nil {
			return err
		}
		if err := checkAccessLogFlags(cmd); err != nil {
			return err
		}
		o.Source, o.Dir = args[0], args[len(args)-1]
		return o.run(cmd.Context(), cmd.ErrOrStderr())
	}
	return cmd
}

// refuseEmptyArguments keeps a shell variable that is not set from standing for a default, such as another history, and a dash
// from becoming the name of a file.
func refuseEmptyArguments(cmd *cobra.Command, args []string, flags ...string) error {
	const cure = "if it comes from a shell variable, see that the variable is set"
	for _, name := range flags {
		switch flag := cmd.Flag(name); {
		case flag.Changed && flag.Value.String() == "":
			return hint.With(fmt.Errorf("--%s is empty", name), cure)
		case strings.HasPrefix(flag.Value.String(), "-"):
			return hint.With(fmt.Errorf("--%s is followed by %q, and not by a value", name, flag.Value),
				"write ./ before a file's name that starts with a dash; with --foreground, /dev/stdout can take the log")
		}
	}
	if slices.Contains(args, "") {
		return hint.With(errors.New("the name of a directory is empty"), cure)
	}
	return nil
}

func (o *mountOptions) run(ctx context.Context, stderr io.Writer) error {
	if child := daemonize.Adopt(); child != nil {
		return o.serve(ctx, stderr, child.Detach)
	}
	if o.foreground {
		if twice, _ := journal.StderrIsJournalStream(); !twice || o.Log != "" {
			o.Terminal = stderr
		}
		return o.serve(ctx, stderr, func() error {
			_, _ = daemon.SdNotify(true, daemon.SdNotifyReady) // if systemd does not hear, it ends the service
			return nil
		})
	}
	status, err := daemonize.Spawn()
	if status != 0 {
		return exitStatus(status)
	}
	return err
}

// serve mounts, calls ready, and stays until the mount ends.
func (o *mountOptions) serve(ctx context.Context, stderr io.Writer, ready func() error) error {
	// The handlers stay to the end, so that a signal which crosses an unmount does not change the exit status.
	ctx, _ = signal.NotifyContext(ctx, unix.SIGINT, unix.SIGTERM)
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, unix.SIGHUP)
	signal.Notify(make(chan os.Signal, 1), unix.SIGPIPE) // losing the reader of standard error must not end the mount

	dir, _ := filepath.Abs(o.Dir) // Serve leaves the working directory
	o.ReopenLog, o.Heap = hangUps, new(gctune.Daemon)
	err := monitor.Serve(ctx, o.Config, func(warnings []error) error {
		printMountWarnings(stderr, warnings)
		return ready()
	})
	if err != nil && isClosed(dir) {
		printError(stderr, err)
		printProblem(stderr, "note", o.Dir+" is closed to everyone until a mount succeeds, or 'lascofs unmount' uncovers it", "")
		return exitError
	}
	return err
}

func isClosed(dir string) bool {
	found, _, err := control.Find(dir)
	return err == nil && found.Mount.Dead()
}

func printMountWarnings(w io.Writer, warnings []error) {
	if os.Geteuid() != 0 {
		printProblem(w, "note", "without root, the mount serves only you, through fusermount3, and you can unmount it at will", "")
	}
	for _, warning := range warnings {
		if own, ok := errors.AsType[selfPrinting](warning); ok {
			own.Print(w)
		} else {
			printProblem(w, "warning", warning.Error(), hint.Of(warning))
		}
	}
}
