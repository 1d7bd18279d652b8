package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/offline/accessreport"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func init() { commands = append(commands, newAccessCommand) }

const (
	formatCSV    = "csv"
	formatPaths  = "paths"
	formatPaths0 = "paths0"

	logDirArgument = `

LOGDIR is the directory of 'mount --access-log', or the guarded directory. The
second goes through the daemon, so an auditor needs no root.`
)

func newAccessCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "access",
		Short: "Search and verify the access log",
		Long: `Search and verify the access log: who opened what, who was refused, and under which
rules. What Unix permissions refuse never reaches the daemon, and is not in it.` + logDirArgument,
		Example: `  lascofs access list /srv/clients --label company=acme --since 2026-03 --until 2026-03
  lascofs access policies /srv/clients --at 2026-03-14
  lascofs access verify /srv/clients`,
	}
	cmd.AddCommand(newAccessListCommand(), newAccessPoliciesCommand(), newAccessVerifyCommand())
	return cmd
}

// openAccessLog reaches the log that an argument names. The status is nil unless that is through a daemon.
func openAccessLog(ctx context.Context, name string) (accesslog.Log, *control.AccessLogStatus, error) {
	daemon, inside, err := control.Find(name)
	if err != nil || inside != "/" && accesslog.At(name).Exists() { // a copy of a log may be kept on a mount
		return accesslog.At(filepath.Clean(name)), nil, nil //nolint:nilerr // reading it says what is wrong with the name
	}
	if inside != "/" {
		return accesslog.Log{}, nil, hint.With(fmt.Errorf("%s is not the top of the guarded directory", name),
			fmt.Sprintf("name %s; 'access list' takes a part of it with --path %s", daemon.Mount.Point, inside))
	}
	status, err := control.OpenAccessLog.Call(ctx, daemon, struct{}{})
	if err != nil {
		return accesslog.Log{}, nil, err
	}
	return accesslog.Log{Name: status.Dir, Files: control.AccessLogFiles{Context: ctx, Daemon: daemon}}, status, nil
}

// openAccessLogs takes a log only once, however many arguments name it.
func openAccessLogs(ctx context.Context, names []string) (logs []accesslog.Log, err error) {
	seen := map[string]bool{}
	for _, name := range names {
		log, _, err := openAccessLog(ctx, name)
		if err != nil {
			return nil, err
		}
		description, err := log.Describe()
		if err != nil {
			return nil, err
		}
		if !seen[description.Checkpoint] || description.Checkpoint == "" {
			logs, seen[description.Checkpoint] = append(logs, log), true
		}
	}
	return logs, nil
}

func newAccessListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [flags] LOGDIR...",
		Short: "List operations, their verdicts, and administrative acts",
		Long: `List the entries of access logs, merged by time. A flag that is repeated selects
either value. A month or a day is included whole, also by --until.

json is one object a line, csv has a column for each label, and html is a report
to print. paths names each file once, as rsync --files-from takes them, and
paths0 does so for --from0. What Unix permissions refuse is never in the log.` + logDirArgument,
		Example: `  lascofs access list /srv/clients --user ann --since yesterday
  lascofs access list /srv/clients --verdict denied --since 7d --format csv > refused.csv
  lascofs access list /srv/clients --label company=acme --since 2026-03 --until 2026-03 --format html > acme.html
  lascofs access list /srv/share --user bob --changes --since 2h --format paths > harmed`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeDirectories,
	}
	var q accessreport.Query
	flags := cmd.Flags()
	flags.StringArrayVar(&q.Users, "user", nil, "only what this `USER` did, by name or uid")
	flags.StringArrayVar(&q.Paths, "path", nil, "only the paths that fit this `GLOB`, or lie beneath this directory")
	flags.StringArrayVar(&q.Labels, "label", nil, "only the files with this label, as `NAME=VALUE`")
	flags.StringSliceVar(&q.Verdicts, "verdict", nil, "only this `VERDICT`: allowed, denied, granted or logged")
	flags.StringArrayVar(&q.Policies, "policy", nil, "only the violations of, and exceptions from, the policy with this `NAME`")
	flags.BoolVar(&q.Changes, "changes", false, "only the operations that changed something")
	flags.StringVar(&q.Since, "since", "", "from this `TIME`, such as 2026-03, 2026-03-14, '2026-03-14 09:30' or 7d")
	flags.StringVar(&q.Until, "until", "", "up to this `TIME`")
	format := addFormatFlag(cmd, formatText, formatJSON, formatCSV, formatHTML, formatPaths, formatPaths0)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyArguments(cmd, slices.Concat(args, q.Paths), "since", "until"); err != nil {
			return err
		}
		logs, err := openAccessLogs(cmd.Context(), args)
		if err != nil {
			return err
		}
		system := accounts.NewSystem(nil)
		users := unmatched.Database{Has: system.HasUser}
		users.Listed, _ = system.LocalNames()
		search, err := accessreport.NewSearch(logs, q, users, time.Now())
		if err != nil {
			return err
		}
		warn := func(message string) { printProblem(cmd.ErrOrStderr(), "warning", message, "") }
		for _, warning := range search.Warnings {
			warn(warning)
		}
		printer, err := accessPrinter(bufio.NewWriterSize(cmd.OutOrStdout(), 64<<10), format.chosen, search)
		if err != nil {
			return err
		}
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(400) // little is live, so the collector would run all the time
		}
		return search.Print(printer, warn)
	}
	return cmd
}

func accessPrinter(out *bufio.Writer, format string, search *accessreport.Search) (accessreport.Printer, error) {
	switch format {
	case formatText:
		return accessreport.Text(out, len(search.Logs) > 1), nil
	case formatJSON:
		return accessreport.JSON(out), nil
	case formatPaths:
		return accessreport.Paths(out, '\n'), nil
	case formatPaths0:
		return accessreport.Paths(out, 0), nil
	}
	_, labels, err := search.Names()
	if format == formatCSV {
		return accessreport.CSV(out, labels), err
	}
	return accessreport.HTML(out, search, labels, time.Now()), err
}
