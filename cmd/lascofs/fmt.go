package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newFmtCommand) }

// fmtRun is one run of fmt, and its result.
type fmtRun struct {
	cmd       *cobra.Command
	checkOnly bool

	Changed     []string           `json:"changed"`
	Diagnostics source.Diagnostics `json:"diagnostics"`
}

func newFmtCommand() *cobra.Command {
	run := &fmtRun{Changed: []string{}, Diagnostics: source.Diagnostics{}}
	run.cmd = &cobra.Command{
		Use:   "fmt [--check] FILE...",
		Short: "Rewrite policy files in the canonical layout",
		Long: `Rewrite policy files in the canonical layout, and list those that changed.

Comments and meaning are kept. A file that does not parse is left as it is. A directory stands for the .lasco files
directly in it, and - formats standard input to standard output.

The exit status is 0 if all went well, 1 if --check found a file to change, and 2 on an error.`,
		Example: `  lascofs fmt wall.lasco
  lascofs fmt --check /etc/lascofs/policies`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completePolicyFiles,
	}
	run.cmd.Flags().BoolVar(&run.checkOnly, "check", false, "change nothing; only list the files that would change")
	format := addFormatFlag(run.cmd, formatText, formatJSON)
	run.cmd.RunE = func(_ *cobra.Command, paths []string) error {
		for _, path := range paths {
			run.path(path)
		}
		return run.finish(format.chosen)
	}
	return run.cmd
}

func (f *fmtRun) path(path string) {
	if path == "-" {
		f.filter()
		return
	}
	names, _, err := compile.List(path)
	if err != nil {
		f.Diagnostics = append(f.Diagnostics, source.FileError(path, "cannot read the policy", err))
	}
	for _, name := range names {
		before, after, ok := f.format(name)
		if !ok || bytes.Equal(before, after) {
			continue
		}
		if !f.checkOnly {
			if err := overwrite(name, before, after); err != nil {
				f.Diagnostics = append(f.Diagnostics, source.FileError(name, "cannot rewrite the file", err))
				continue
			}
		}
		f.Changed = append(f.Changed, name)
	}
}

func (f *fmtRun) filter() {
	const name = "/dev/stdin"
	switch before, after, ok := f.format(name); {
	case ok && !f.checkOnly:
		if _, err := f.cmd.OutOrStdout().Write(after); err != nil {
			f.Diagnostics = append(f.Diagnostics, source.FileError(name, "cannot write the result", err))
		}
	case ok && !bytes.Equal(before, after):
		f.Changed = append(f.Changed, "-")
	}
}

func (f *fmtRun) format(name string) (before, after []byte, ok bool) {
	before, err := compile.Read(name)
	if err != nil {
		f.Diagnostics = append(f.Diagnostics, source.FileError(name, "cannot read the policy", err))
		return nil, nil, false
	}
	file, wrong := syntax.Parse(name, before)
	if len(wrong) == 0 {
		after = syntax.Format(file)
		// Indenting can take a file past the limit on size.
		file, wrong = syntax.Parse(name, after)
	}
	var texts source.Files
	texts.Add(name, file.Text, true)
	texts.Quote(wrong)
	f.Diagnostics = append(f.Diagnostics, wrong...)
	return before, after, len(wrong) == 0
}

func (f *fmtRun) finish(format string) error {
	if format == formatJSON {
		if err := printJSON(f.cmd.OutOrStdout(), f); err != nil {
			return err
		}
	} else {
		f.Diagnostics.Print(f.cmd.ErrOrStderr())
		for _, name := range f.Changed {
			fmt.Fprintln(f.cmd.OutOrStdout(), safetext.Line(name))
		}
	}
	switch {
	case len(f.Diagnostics) > 0:
		return exitError
	case f.checkOnly && len(f.Changed) > 0:
		return exitFinding
	}
	return nil
}

// overwrite changes a file in place, which keeps its owner, mode, ACL and links. If that fails, as on a full disk, it
// puts the old text back into the blocks that the file already has.
func overwrite(name string, before, after []byte) error {
	file, err := os.OpenFile(name, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	write := func(text []byte) error {
		if _, err := file.WriteAt(text, 0); err != nil {
			return err
		}
		return file.Truncate(int64(len(text)))
	}
	if err = write(after); err != nil {
		err = errors.Join(err, write(before))
	}
	return errors.Join(err, file.Close())
}
