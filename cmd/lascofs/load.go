package main

import (
	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// loadPolicies compiles files and directories as one set, and prints the warnings on standard error. Its error prints
// itself, with every diagnostic.
func loadPolicies(cmd *cobra.Command, paths []string, opts compile.Options) (*policy.Set, error) {
	set, warnings, err := compile.Load(paths, opts)
	if err != nil {
		return nil, err
	}
	warnings.Print(cmd.ErrOrStderr())
	return set, nil
}

func completePolicyFiles(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return []cobra.Completion{compile.Extension[1:]}, cobra.ShellCompDirectiveFilterFileExt
}
