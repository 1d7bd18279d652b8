package main

import (
	"cmp"
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/gctune"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/audit"
	"github.com/lascofs/lascofs/internal/offline/tune"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/progress"
)

func init() { commands = append(commands, newTuneCommand) }

func newTuneCommand() *cobra.Command {
	var policies []string
	cmd := &cobra.Command{
		Use:   "tune --policy FILE LOGDIR|TRACE",
		Short: "Find the limits that real work needs",
		Long: `For each count and total in the policies, print each user's peak in that policy's
window, with its time and program. Say who would have been refused at the present
limit, and suggest one: about twice the highest peak. Refused attempts count too.

LOGDIR is an access log, or a directory that is guarded with one. TRACE is anything
that 'lascofs audit' reads. The policies need not be those that were in force.

Exit status: 0, or 2 on an error.`,
		Example: `  lascofs tune --policy brake.lasco /var/log/lascofs/share
  lascofs tune --policy brake.lasco --format json last-week.jsonl.gz`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || len(policies) == 0 {
				return hint.With(errors.New("tune needs --policy and one log"), "lascofs tune --policy FILE LOGDIR")
			}
			return nil
		},
	}
	cmd.Flags().StringArrayVar(&policies, "policy", nil, "a policy `FILE`, or a directory of them (may repeat)")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		set, err := loadPolicies(cmd, policies, compile.Options{})
		if err != nil {
			return err
		}
		if !tune.Applies(set) {
			return hint.With(errors.New("no policy in force has a count or a total"), "'lascofs init ransomware_brake' starts one")
		}
		report, err := readPeaks(cmd, set, args[0])
		if err != nil {
			return err
		}
		if format.chosen == formatJSON {
			return printJSON(cmd.OutOrStdout(), report)
		}
		return report.Print(cmd.OutOrStdout(), cmp.Or(set.Zone, time.Local))
	}
	return cmd
}

func readPeaks(cmd *cobra.Command, set *policy.Set, name string) (*tune.Report, error) {
	meter := progress.Start(cmd.ErrOrStderr(), "steps")
	defer meter.Stop()
	var input audit.Input
	if info, _ := os.Stat(name); name != "-" && info != nil && info.IsDir() {
		log, _, err := openAccessLog(cmd.Context(), name)
		if err != nil {
			return nil, err
		}
		input.Log = &log
	} else {
		file, size, err := openTrace(cmd.Context(), name)
		if err != nil {
			return nil, err
		}
		defer file.Close() //nolint:errcheck // it was only read
		input.Text = meter.Reader(file, size)
	}
	if name == "-" {
		name = "standard input"
	}
	exitIfMemoryRunsOut("the reading of " + name)
	gctune.Batch(0)
	report, err := tune.Run(input, set, audit.Options{Meter: meter, Warn: traceWarner(meter.Writer(cmd.ErrOrStderr()), name)})
	if _, bad := errors.AsType[*audit.InputError](err); bad {
		return nil, traceError(name, err)
	}
	return report, err
}
