package main

// TestCommandsAndFlagsRemain adds this file to cmd/lascofs, under a name that makes its init run last.

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() {
	root := newRootCommand()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	listCommandAndFlags(root.Name(), root)
	os.Exit(0)
}

// listCommandAndFlags prints one fact a line, so that a new shorthand or choice only adds a line.
func listCommandAndFlags(path string, cmd *cobra.Command) {
	fmt.Println(path)
	cmd.InitDefaultHelpFlag()
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		for choice := range strings.SplitSeq(f.Value.Type(), "|") {
			fmt.Printf("%s --%s takes %s\n", path, f.Name, choice)
		}
		fmt.Printf("%s --%s defaults to %q\n", path, f.Name, f.DefValue)
		if f.Shorthand != "" {
			fmt.Printf("%s --%s is also -%s\n", path, f.Name, f.Shorthand)
		}
	})
	for _, sub := range cmd.Commands() {
		for _, name := range append([]string{sub.Name()}, sub.Aliases...) {
			listCommandAndFlags(path+" "+name, sub)
		}
	}
}
