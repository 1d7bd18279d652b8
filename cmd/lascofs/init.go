package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
	"github.com/lascofs/lascofs/policies"
)

func init() { commands = append(commands, newInitCommand) }

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init NAME [FILE]",
		Short: "Start a policy file from the built-in library",
		Long: `Start a policy file from an entry of the built-in library, which "lascofs policies" lists. The file
works as it is; change its paths and numbers to suit.

FILE is NAME.lasco by default, and - is standard output. An existing file is never overwritten.
If the policy needs a table that is not beside FILE, a sample is written there.`,
		Example: `  lascofs init chinese_wall wall.lasco
  lascofs init rate_limit - >> policy.lasco`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: completeLibraryName,
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		entry, err := findInLibrary(args[0])
		if err != nil {
			return err
		}
		result := initResult{File: entry.Name + compile.Extension, Text: entry.Starter()}
		if len(args) == 2 {
			result.File = args[1]
		}
		if result.File != "-" {
			if err := createPolicyFile(result.File, result.Text); err != nil {
				return err
			}
			if result.Tables, err = createSampleTables(result.File, entry.Tables()); err != nil {
				return err
			}
		}
		return result.print(cmd.OutOrStdout(), format.chosen)
	}
	return cmd
}

// initResult is the result of init.
type initResult struct {
	File string `json:"file"`
	Text string `json:"text"`
	// Tables are the samples that were written.
	Tables []string `json:"tables,omitempty"`
}

func (s initResult) print(w io.Writer, format string) (err error) {
	switch {
	case format == formatJSON:
		err = printJSON(w, s)
	case s.File == "-":
		_, err = io.WriteString(w, s.Text)
	default:
		_, err = fmt.Fprintf(w, "Wrote %s. Edit it, then run \"lascofs check\" on it.\n", safetext.Line(s.File))
		for _, table := range s.Tables {
			fmt.Fprintf(w, "Wrote a sample table, %s. Replace its rows with yours.\n", safetext.Line(table))
		}
	}
	return err
}

// createSampleTables writes those that are not yet beside a policy file.
func createSampleTables(policyFile string, samples []policies.File) (written []string, err error) {
	for _, sample := range samples {
		path := compile.PathFrom(policyFile, sample.Name)
		if _, err := os.Lstat(path); err == nil {
			continue
		}
		if err := createPolicyFile(path, sample.Text); err != nil {
			return nil, err
		}
		written = append(written, path)
	}
	return written, nil
}

func createPolicyFile(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return hint.With(fmt.Errorf("%s already exists", path), "name another file, or - to print the policy")
	}
	if err != nil {
		return hint.With(err, "name a file in a directory that you can write to")
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
