package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// explainMisuse makes each unknown command, flag or argument an error that carries a hint. Left alone, cobra would
// answer some of them with help and exit status 0.
func explainMisuse(root *cobra.Command) {
	root.SetFlagErrorFunc(explainFlagError)
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	checkArguments(root)
	help := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		if strayCommand(cmd) == nil {
			help(cmd, args)
		}
	})
}

// strayCommand finds an unknown command where cobra does not look for one: before a bad flag, or with --help.
func strayCommand(cmd *cobra.Command) error {
	if !cmd.HasSubCommands() {
		return nil
	}
	return knownCommand(cmd, cmd.Flags().Args())
}

func checkArguments(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		checkArguments(sub)
	}
	switch {
	case cmd.Name() == "help":
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			topic, rest, _ := cmd.Root().Find(args)
			return knownCommand(topic, rest)
		}
	case !cmd.Runnable():
		cmd.Args = knownCommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error {
			fmt.Fprint(cmd.ErrOrStderr(), cmd.UsageString())
			return hint.With(errors.New("a command is needed"), "choose one of those above")
		}
	default:
		cmd.Args = withUsage(cmd.Args)
	}
}

func knownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	if cmd.Version != "" {
		names = append(names, "--version")
	}
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	return hint.With(fmt.Errorf("unknown command %q", args[0]), suggest(cmd, args[0], names))
}

func withUsage(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		var err error
		if check != nil {
			err = check(cmd, args)
		}
		if err == nil {
			err = cmd.ValidateRequiredFlags()
		}
		if err == nil {
			err = cmd.ValidateFlagGroups()
		}
		if err == nil || hint.Of(err) != "" {
			return err
		}
		return hint.With(err, fmt.Sprintf("usage: %s; '%s --help' has examples", cmd.UseLine(), cmd.CommandPath()))
	}
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if stray := strayCommand(cmd); stray != nil {
		return stray
	}
	var misspelt string
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		misspelt = "--" + unknown.GetSpecifiedName()
	}
	var names []string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
	return hint.With(err, suggest(cmd, misspelt, names))
}

func suggest(cmd *cobra.Command, misspelt string, names []string) string {
	if nearest := source.Nearest(misspelt, names); nearest != "" {
		return fmt.Sprintf("did you mean %s? See '%s --help'", nearest, cmd.CommandPath())
	}
	return fmt.Sprintf("see '%s --help'", cmd.CommandPath())
}
