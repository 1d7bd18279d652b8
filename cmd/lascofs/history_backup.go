package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func newHistoryExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [flags] HISTORY [FILE]",
		Short: "Write a backup of a history",
		Long: `Write all that a history holds at one moment, as JSON Lines, to FILE or to standard
output. A mount goes on meanwhile.` + historyArgument,
		Example: `  lascofs history export /srv/clients backup.jsonl
  lascofs history export /srv/clients | lascofs history import etcd://etcd1:2379/clients`,
		Args: cobra.RangeArgs(1, 2),
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 || args[1] == "-" {
			return withHistory(cmd.Context(), args[0], store.ReadOnly, func(h admin.History) error {
				_, err := admin.Export(h, cmd.OutOrStdout())
				return err
			})
		}
		return interruptibly(cmd.Context(), func(ctx context.Context) error {
			return withHistory(ctx, args[0], store.ReadOnly, func(h admin.History) error {
				count, err := admin.ExportFile(cancellableHistory{h, ctx.Err}, args[1])
				if err != nil {
					return err
				}
				return printRecordCount(cmd.OutOrStdout(), format, "exported", count)
			})
		})
	}
	return cmd
}

func newHistoryImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import [flags] HISTORY [FILE]",
		Short: "Make a history from a backup",
		Long: `Make a history from an export in FILE or on standard input, which may be gzipped.
It is made whole or not at all. Nothing is overwritten or merged: the history
must not exist yet, so unmount and move the old one away first.` + historyArgument,
		Example: `  lascofs history import /srv/clients backup.jsonl
  lascofs history import etcd://etcd1:2379/clients backup.jsonl.gz`,
		Args: cobra.RangeArgs(1, 2),
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		location, err := placeForImport(args[0])
		if err != nil {
			return err
		}
		export, name := cmd.InOrStdin(), "standard input"
		if len(args) == 2 && args[1] != "-" {
			file, err := os.Open(args[1])
			if err != nil {
				return hint.With(err, "name the history to make first, and then a file that 'lascofs history export' wrote")
			}
			defer func() { _ = file.Close() }()
			export, name = file, args[1]
		}
		return interruptibly(cmd.Context(), func(ctx context.Context) error {
			count, err := admin.Import(location, cancellableReader(ctx, export), name)
			if err != nil {
				return err
			}
			return printRecordCount(cmd.OutOrStdout(), format, "imported", count)
		})
	}
	return cmd
}

// interruptibly turns a signal into the end of a context, so that work can remove what it has half made. A second
// signal ends the process at once.
func interruptibly(ctx context.Context, work func(context.Context) error) error {
	signals := slices.DeleteFunc([]os.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP}, signal.Ignored) // as under nohup
	ctx, stop := signal.NotifyContext(ctx, signals...)
	defer stop()
	context.AfterFunc(ctx, stop)
	err := work(ctx)
	if err != nil && ctx.Err() != nil {
		return errors.New("interrupted; nothing was made")
	}
	return err
}

// cancellableHistory ends a scan as soon as cancelled returns an error.
type cancellableHistory struct {
	admin.History
	cancelled func() error
}

func (h cancellableHistory) Scan(visit func(store.Entry) error) (store.Position, error) {
	return h.History.Scan(func(entry store.Entry) error { return cmp.Or(h.cancelled(), visit(entry)) })
}

// cancellableReader fails once the context ends, even while a read of r is waiting.
func cancellableReader(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	return out
}

func placeForImport(name string) (string, error) {
	location, daemon, err := findHistory(name)
	switch {
	case err != nil:
		return "", err
	case daemon != nil:
		return "", hint.With(fmt.Errorf("%s is mounted, so it has a history already", name),
			"import into a new file, and give that to --history at the next mount")
	case location != name:
		return location, os.MkdirAll(filepath.Dir(location), 0o700)
	}
	return location, nil
}

func printRecordCount(out io.Writer, format *formatFlag, done string, count uint64) error {
	if format.chosen == formatJSON {
		return printJSON(out, map[string]uint64{"records": count})
	}
	_, err := fmt.Fprintln(out, done, report.Count(int64(count), "record"))
	return err
}
