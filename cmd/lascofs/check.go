package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/analysis/lint"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/report"
)

func init() { commands = append(commands, newCheckCommand) }

// checkResult is the result of check.
type checkResult struct {
	OK          bool               `json:"ok"`
	InForce     []string           `json:"in_force"`
	Diagnostics source.Diagnostics `json:"diagnostics"`
}

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Report every error in policy files",
		Long: `Report every error in policy files, and warn of policies that cannot fire, that others make
redundant, or whose cost grows with the history.

The files are checked together, as a mount would load them. A directory stands for the .lasco
files directly in it. Names and methods are checked against the mount's users, files and events,
or against another system's --schema.

The exit status is 0 if the policies can be used, 1 if --strict met a warning, and 2 on an error.`,
		Example: `  lascofs check wall.lasco
  lascofs check --strict /etc/lascofs/policies
  lascofs check --schema bank.json cash-machine.lasco
  lascofs check --any-objects cash-machine.lasco`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completePolicyFiles,
	}
	anyObjects := cmd.Flags().Bool("any-objects", false, "accept any attribute and method: the policies are for traces of another system, not for a mount")
	schemaFile := cmd.Flags().String("schema", "", "check against the schema in this `FILE`, instead of the mount's")
	cmd.MarkFlagsMutuallyExclusive("any-objects", "schema")
	each := cmd.Flags().Bool("each", false, "check each FILE on its own")
	strict := cmd.Flags().Bool("strict", false, "exit with status 1 if there is a warning")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, paths []string) (err error) {
		schema := fsmodel.Schema()
		if *anyObjects {
			schema = nil
		} else if cmd.Flags().Changed("schema") {
			if schema, err = readSchema(*schemaFile); err != nil {
				return err
			}
		}
		result := check(paths, *each, schema)
		if format.chosen == formatText {
			result.print(cmd.OutOrStdout(), cmd.ErrOrStderr())
		} else if err := printJSON(cmd.OutOrStdout(), result); err != nil {
			return err
		}
		switch {
		case !result.OK:
			return exitError
		case *strict && len(result.Diagnostics) > 0:
			return exitFinding
		}
		return nil
	}
	return cmd
}

func check(paths []string, each bool, schema *compile.Schema) checkResult {
	size := len(paths)
	if each {
		size = 1
	}
	result := checkResult{InForce: []string{}, Diagnostics: source.Diagnostics{}}
	for group := range slices.Chunk(paths, size) {
		inForce, found := lint.Check(group, schema)
		for _, p := range inForce {
			result.InForce = append(result.InForce, p.Name)
		}
		result.Diagnostics = append(result.Diagnostics, found...)
	}
	result.OK = result.Diagnostics.Errors() == 0
	return result
}

func (c checkResult) print(out, problems io.Writer) {
	c.Diagnostics.Print(problems)
	errors := c.Diagnostics.Errors()
	warnings := ""
	if n := len(c.Diagnostics) - errors; n > 0 {
		warnings = ", " + report.Count(int64(n), "warning")
	}
	if c.OK {
		fmt.Fprintf(out, "ok: %s in force%s\n", report.Count(int64(len(c.InForce)), "policy"), warnings)
	} else {
		fmt.Fprintf(problems, "%s%s\n", report.Count(int64(errors), "error"), warnings)
	}
}
