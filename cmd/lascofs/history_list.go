package main

import (
	"bufio"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func newHistoryListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [flags] HISTORY",
		Short: "Print the records of a history",
		Long: `Print the records of a history, one a line: the steps, with the policies that they
were kept for, and the changes of policies, globals and labels. A history holds
only the steps that a later decision can depend on; it is not a log of accesses.` + historyArgument,
		Example: `  lascofs history list /srv/clients
  lascofs history list /srv/clients --user ann --policy chinese_wall
  lascofs history list backup.jsonl --path /clients/banks --format json`,
		Args: cobra.ExactArgs(1),
	}
	selection, format := addSelectionFlags(cmd), addFormatFlag(cmd, formatText, formatJSON)
	all := cmd.Flags().Bool("all", false, "also steps that were taken back and are not yet pruned, and the outcomes of operations")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		out := bufio.NewWriter(cmd.OutOrStdout())
		err := withHistory(cmd.Context(), args[0], store.ReadOnly, func(h admin.History) error {
			return admin.List(forListing(h), selection.in(mountOf(h).Dir, args[0]), *all, func(r *record.Record, void bool) (err error) {
				if format.chosen == formatJSON {
					_, err = out.Write(append(admin.AppendJSON(out.AvailableBuffer(), r, void), '\n'))
				} else {
					_, err = fmt.Fprintln(out, admin.Line(r, void))
				}
				return err
			})
		})
		return errors.Join(err, out.Flush())
	}
	return cmd
}

// verdictOnHistory is what verify prints as JSON.
type verdictOnHistory struct {
	OK bool `json:"ok"`
	*admin.Summary
	Error string `json:"error,omitempty"`
	Hint  string `json:"hint,omitempty"`
}

func newHistoryVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify [flags] HISTORY",
		Short: "Check a history or an export for damage",
		Long: `Read every record, and check that none is missing, garbled or out of order. The
exit status is 1 if there is damage. Nothing is changed.` + historyArgument,
		Example: `  lascofs history verify /srv/clients
  lascofs history verify backup.jsonl`,
		Args: cobra.ExactArgs(1),
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var summary admin.Summary
		err := withHistory(cmd.Context(), args[0], store.ReadOnly, func(h admin.History) (err error) {
			summary, err = admin.Verify(h)
			return err
		})
		switch out := cmd.OutOrStdout(); {
		case err == nil && format.chosen == formatJSON:
			return printJSON(out, verdictOnHistory{OK: true, Summary: &summary})
		case err == nil:
			_, err = fmt.Fprintf(out, "ok: %s, %s among them\n",
				report.Count(int64(summary.Records), "record"), report.Count(int64(summary.Steps), "step"))
			return err
		case !admin.IsDamage(err):
			return err
		case format.chosen == formatJSON:
			return errors.Join(printJSON(out, verdictOnHistory{Error: err.Error(), Hint: hint.Of(err)}), exitFinding)
		}
		printError(cmd.ErrOrStderr(), err)
		return exitFinding
	}
	return cmd
}
