package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/gctune"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/linux/respond"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/offline/audit"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/progress"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newAuditCommand) }

const (
	formatHTML    = "html"
	auditRunLimit = 30 * time.Second
)

type auditFlags struct {
	policies     []string
	enforce, run bool
	format       *formatFlag
}

func newAuditCommand() *cobra.Command {
	var flags auditFlags
	cmd := &cobra.Command{
		Use:   "audit --policy FILE TRACE",
		Short: "Check a trace or a Linux audit log against policies",
		Long: `Check a trace (JSON Lines, one step a line) or a Linux audit log against policies.
TRACE may be gzipped, and may be - for standard input, or the directory of an
access log. Violations are printed as they are found. The programs of run
responses are not started without --run.

Exit status: 0 no violation, 1 violations, 2 an error.`,
		Example: `  lascofs audit --policy wall.lasco last-week.jsonl.gz
  lascofs audit --policy wall.lasco --enforce --format json trace.jsonl
  lascofs audit --policy wall.lasco --format html trace.jsonl > report.html
  tail -F /var/log/audit/audit.log | lascofs audit --policy wall.lasco -`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || len(flags.policies) == 0 {
				return hint.With(errors.New("audit needs --policy and one trace"),
					"lascofs audit --policy FILE TRACE, with - as TRACE for standard input")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return flags.audit(cmd, args[0]) },
	}
	cmd.Flags().StringArrayVar(&flags.policies, "policy", nil, "a policy `FILE`, or a directory of them (may repeat)")
	cmd.Flags().BoolVar(&flags.enforce, "enforce", false, "drop the steps that a policy refuses, as a mount does")
	cmd.Flags().BoolVar(&flags.run, "run", false, "start the programs of run responses")
	flags.format = addFormatFlag(cmd, formatText, formatJSON, formatHTML)
	return cmd
}

func (f *auditFlags) audit(cmd *cobra.Command, name string) (err error) {
	file, size, err := openTrace(cmd.Context(), name)
	if name == "-" {
		name = "standard input"
	}
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // it was only read
	exitIfMemoryRunsOut("the audit of " + name)
	gctune.Batch(size)

	set, err := loadPolicies(cmd, f.policies, compile.Options{})
	if err != nil {
		return err
	}
	if len(set.Policies) == 0 {
		return hint.With(errors.New("the policy files hold no policy"), "`lascofs init` starts a file from a template")
	}
	meter := progress.Start(cmd.ErrOrStderr(), "steps")
	defer meter.Stop()
	stderr := meter.Writer(cmd.ErrOrStderr())
	options := audit.Options{
		Enforce: f.enforce, Meter: meter, Printer: f.printer(meter.Writer(cmd.OutOrStdout()), name),
		Warn: traceWarner(stderr, name),
	}
	if f.run {
		runner := respond.New(slog.New(slog.NewTextHandler(stderr, nil)), auditRunLimit, "")
		defer runner.Drain()
		options.Run = func(v *match.Violation, argv []string) {
			runner.Queue(respond.Job{Policy: v.Policy.Name, Dir: ".", Argv: argv})
		}
	}
	summary, err := audit.Run(meter.Reader(file, size), set, options)
	if _, bad := errors.AsType[*audit.InputError](err); bad {
		return traceError(name, err)
	}
	if err == nil && summary.Violations > 0 {
		return exitFinding
	}
	return err
}

// openTrace takes a file, "-", or a directory that stands for an access log. The size is 0 if it is not known.
func openTrace(ctx context.Context, name string) (text io.ReadCloser, size int64, err error) {
	if name == "-" {
		return os.Stdin, regularSize(os.Stdin), nil
	}
	if info, _ := os.Stat(name); info != nil && info.IsDir() {
		logs, err := openAccessLogs(ctx, []string{name})
		if err != nil {
			return nil, 0, err
		}
		return logs[0].Trace(), 0, nil
	}
	if accesslog.IsOwnFile(filepath.Base(name)) && accesslog.MayHoldEntries(name) {
		return nil, 0, hint.With(fmt.Errorf("%s is only one file of an access log", name), "name its directory, "+filepath.Dir(name))
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, 0, traceError(name, err)
	}
	return file, regularSize(file), nil
}

func traceWarner(stderr io.Writer, name string) func(line uint64, message string) {
	return func(line uint64, message string) {
		if line != 0 {
			message = fmt.Sprintf("line %d: %s", line, message)
		}
		fmt.Fprintf(stderr, "lascofs: warning: %s\n", safetext.Line(name+": "+message))
	}
}

func (f *auditFlags) printer(w io.Writer, traceName string) audit.Printer {
	switch f.format.chosen {
	case formatJSON:
		return audit.JSON(w)
	case formatHTML:
		return audit.HTML(w, traceName)
	}
	return audit.Text(w)
}

// regularSize is 0 for a pipe or a terminal.
func regularSize(file *os.File) int64 {
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return info.Size()
	}
	return 0
}

func traceError(name string, err error) error {
	if unreadable, ok := errors.AsType[*fs.PathError](err); ok {
		return hint.With(fmt.Errorf("cannot read %s: %w", name, unreadable.Err),
			"TRACE is a file that you may read, or - for standard input")
	}
	return fmt.Errorf("%s: %w", name, err)
}
