// Command lascofs guards a directory with LaSCO policies, and checks policies and audit logs.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	_ "time/tzdata" // a policy's timezone must not depend on what the machine has installed

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/fstab"
)

// exitStatus ends a command that has already printed all it has to say.
type exitStatus int

const (
	exitFinding   exitStatus = 1
	exitError     exitStatus = 2
	exitUndecided exitStatus = 3
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// commands is filled by the file of each command.
var commands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "lascofs",
		Short:         "Guard a directory with policies that remember the past",
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	explainMisuse(root)
	return root
}

func main() { os.Exit(run()) }

func run() int {
	err := execute()
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	printError(os.Stderr, err)
	return int(exitError)
}

func execute() error {
	if filepath.Base(os.Args[0]) == fstab.HelperName {
		return runMountHelper(os.Args[1:])
	}
	cmd, err := newRootCommand().ExecuteC()
	if err != nil {
		return err
	}
	return strayCommand(cmd)
}
