package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/policies"
)

func init() { commands = append(commands, newPoliciesCommand) }

// libraryEntry is a built-in template, or a ready policy, which has no signature.
type libraryEntry struct {
	Name        string `json:"name"`
	Signature   string `json:"signature,omitempty"`
	Summary     string `json:"summary"`
	Description string `json:"description"`
	Source      string `json:"source"`
}

func newPoliciesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "policies [NAME]",
		Short: "List the built-in library of policies, or show one",
		Long: `List the built-in library. With a name, show that entry: what it does and does not stop, its
definition, and an example.

Any policy file can use a template in one line, with no import:

  policy wall = chinese_wall("/clients")`,
		Example: `  lascofs policies
  lascofs policies rate_limit`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeLibraryName,
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		out := cmd.OutOrStdout()
		if len(args) == 0 {
			return listLibrary(out, format.chosen)
		}
		file, err := findInLibrary(args[0])
		if err != nil {
			return err
		}
		if format.chosen == formatJSON {
			return printJSON(out, describeEntry(file))
		}
		_, err = io.WriteString(out, file.Text)
		return err
	}
	return cmd
}

func wholeLibrary() []policies.File { return slices.Concat(policies.Templates(), policies.Ready()) }

func describeEntry(f policies.File) libraryEntry {
	return libraryEntry{f.Name, compile.Signature(f.Name), f.Summary(), f.About(), f.Text}
}

func listLibrary(w io.Writer, format string) error {
	if format == formatJSON {
		var entries []libraryEntry
		for _, f := range wholeLibrary() {
			entries = append(entries, describeEntry(f))
		}
		return printJSON(w, entries)
	}
	fmt.Fprintln(w, "Templates, used as in: policy NAME = TEMPLATE(ARGUMENTS)")
	for _, f := range policies.Templates() {
		fmt.Fprintf(w, "  %s\n      %s\n", compile.Signature(f.Name), f.Summary())
	}
	fmt.Fprintln(w, "\nReady to mount, and written out for a first reading:")
	for _, f := range policies.Ready() {
		fmt.Fprintf(w, "  %s\n      %s\n", f.Name, f.Summary())
	}
	_, err := fmt.Fprintln(w, "\n\"lascofs policies NAME\" shows one, and \"lascofs init NAME FILE\" starts a file from it.")
	return err
}

func findInLibrary(name string) (policies.File, error) {
	library := wholeLibrary()
	var names []string
	for _, f := range library {
		names = append(names, f.Name)
	}
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", "_")} {
		if i := slices.Index(names, spelling); i >= 0 {
			return library[i], nil
		}
	}
	return policies.File{}, hint.With(fmt.Errorf("the library has no policy named %q%s", name, source.DidYouMean(name, names)),
		`"lascofs policies" lists them`)
}

func completeLibraryName(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	var names []cobra.Completion
	for _, f := range wholeLibrary() {
		names = append(names, cobra.CompletionWithDesc(f.Name, f.Summary()))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
