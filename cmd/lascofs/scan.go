package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/offline/scan"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/progress"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newScanCommand) }

func newScanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "scan --policy FILE DIR",
		Short: "Check a tree against the state policies, without mounting it",
		Long: `Report the files that already break a state policy, and the hard links whose names
a policy tells apart. Paths start at DIR, as on a mount of it. Nothing is changed,
no symlink is followed and no response is carried out. If DIR is mounted, the
mount judges the scan like any program that lists directories.

The exit status is 1 if there is a finding, and 2 if part of the tree could not be read.`,
		Example: `  lascofs scan --policy passwd.lasco /srv/data
  lascofs scan --policy /etc/lascofs/policies --format json /srv/data | jq -r .path`,
		Args: cobra.ExactArgs(1),
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	policies := cmd.Flags().StringArray("policy", nil, "a policy `FILE` or a directory of them (may repeat)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(*policies) == 0 {
			return hint.With(errors.New("no policy to check against"), "name one with --policy FILE")
		}
		set, err := loadPolicies(cmd, *policies, compile.Options{Schema: fsmodel.Schema(), NeedInForce: true})
		if err != nil {
			return err
		}
		meter := progress.Start(cmd.ErrOrStderr(), "files")
		totals, err := scan.Tree(cmd.Context(), set, args[0], scanPrinter(cmd, meter, format.chosen))
		meter.Stop()
		if _, ofDir := errors.AsType[*fs.PathError](err); ofDir && totals.Files == 0 {
			return hint.With(err, cureForUnscannable(args[0]))
		}
		if err != nil {
			return err
		}
		return concludeScan(cmd, totals, format.chosen)
	}
	return cmd
}

func cureForUnscannable(dir string) string {
	if isClosed(dir) {
		return "its daemon is not running: run the same 'lascofs mount' command again, or uncover it with 'lascofs unmount'"
	}
	return "name the directory that the mount would cover"
}

func scanPrinter(cmd *cobra.Command, meter *progress.Meter, format string) scan.Options {
	out, messages := meter.Writer(cmd.OutOrStdout()), meter.Writer(cmd.ErrOrStderr())
	return scan.Options{
		Visited: func() { meter.Add(1) },
		Unreadable: func(err *fs.PathError) {
			fmt.Fprintf(messages, "lascofs: warning: %s\n", safetext.Line(err.Error()))
		},
		Found: func(finding *scan.Finding) (err error) {
			if format == formatJSON {
				_, err = out.Write(finding.JSON())
			} else {
				_, err = io.WriteString(out, finding.Text())
			}
			return err
		},
	}
}

func concludeScan(cmd *cobra.Command, totals scan.Totals, format string) error {
	if totals.LinkedOutside > 0 && totals.Unreadable == 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "lascofs: warning: hard links outside the tree lead to %s, and no mount guards those names\n",
			report.Count(totals.LinkedOutside, "file"))
	}
	if format == formatText {
		fmt.Fprintf(cmd.OutOrStdout(), "%s, %s\n", report.Count(totals.Files, "file"), report.Count(totals.Findings, "finding"))
	}
	switch {
	case totals.Unreadable > 0:
		return hint.With(fmt.Errorf("the scan is incomplete: %s could not be read", report.Count(totals.Unreadable, "path")),
			"run it as a user who may read the whole tree")
	case totals.Findings > 0:
		return exitFinding
	}
	return nil
}
