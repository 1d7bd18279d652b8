package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func init() { commands = append(commands, newLogCommand) }

func newLogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "log [flags] DIR|FILE",
		Short: "Print the decision log of a mount",
		Long: `Print a mount's decision log for people, wherever it is kept: each violation, and
the daemon's own notices. The mount's owner, auditors and officers may.
Name the log file itself to read a rotated one, also after gzip or bzip2, or that
of a mount which has ended.

With --format json the lines are printed as they were logged, with their witnesses.`,
		Example: `  lascofs log /srv/clients
  lascofs log --follow /srv/clients
  lascofs log --format json /srv/clients | jq 'select(.user == "ann")'`,
		Args: cobra.ExactArgs(1),
	}
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing lines as they are logged")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var parsed, unparsed bool
		show := func(raw []byte) error {
			line, ok := decisionlog.Parse(raw)
			parsed, unparsed = parsed || ok, unparsed || !ok
			return printLogLine(cmd.OutOrStdout(), raw, line, ok, format.chosen)
		}
		if daemon, _, err := control.Find(args[0]); err == nil && !daemon.IsMine() {
			return readLogThrough(cmd.Context(), daemon, *follow, show)
		}
		place, err := findLog(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		if len(place.File) == 0 {
			return decisionlog.ReadJournal(cmd.Context(), place.Journal, *follow, show)
		}
		if err := decisionlog.ReadFile(cmd.Context(), string(place.File), *follow, show); err != nil || parsed || !unparsed {
			return err
		}
		return hint.With(fmt.Errorf("%s is not a decision log", place.File), "name the guarded directory, or the file that 'lascofs status' gives as its log")
	}
	return cmd
}

// readLogThrough has the daemon send its log, which only the owner can open.
func readLogThrough(ctx context.Context, daemon control.Daemon, follow bool, visit func(raw []byte) error) error {
	lines, sent := io.Pipe()
	defer func() { _ = lines.Close() }()
	var failure error
	go func() {
		_, failure = control.ReadLog.Stream(ctx, daemon, control.LogRequest{Follow: follow}, nil, sent)
		_ = sent.Close()
	}()
	if err := decisionlog.ReadLines("the log", lines, visit); err != nil {
		return err
	}
	return failure
}

func findLog(ctx context.Context, path string) (control.LogPlace, error) {
	daemon, _, err := control.Find(path)
	if errors.Is(err, control.ErrNotMounted) {
		if info, statErr := os.Stat(path); statErr == nil && info.Mode().IsRegular() {
			return control.LogPlace{File: control.Path(path)}, nil
		}
	}
	var place control.LogPlace
	if err == nil {
		place, err = control.FindLog.Call(ctx, daemon, struct{}{})
	}
	if errors.Is(err, control.ErrNotMounted) || errors.Is(err, control.ErrDead) {
		err = hint.With(err, hint.Of(err)+". Without a daemon, name the log's file, or see 'journalctl -t lascofs'")
	}
	return place, err
}

func printLogLine(w io.Writer, raw []byte, line decisionlog.Line, ok bool, format string) (err error) {
	switch {
	case format == formatJSON && ok:
		_, err = fmt.Fprintf(w, "%s\n", raw)
	case format == formatText && ok:
		_, err = fmt.Fprintf(w, "%s  %-10s  %s\n", line.Time.Local().Format(time.DateTime), line.Label, line.Text)
	case format == formatText:
		_, err = fmt.Fprintln(w, line.Text)
	}
	return err
}
