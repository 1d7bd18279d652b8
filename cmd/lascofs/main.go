// Command lascofs guards a directory with LaSCO policies, and checks policies and audit logs.
package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	_ "time/tzdata" // a policy's timezone must not depend on what the machine has installed

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/fstab"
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
		Use:   "lascofs",
		Short: "Guard a directory with policies that remember the past",
		Long: `Guard a directory with policies that remember the past, such as a Chinese Wall or a
count limit. A refused operation fails with EACCES, and 'lascofs why' explains it.

lascofs prints no colours, with or without NO_COLOR.`,
		Example: `  lascofs demo
  echo 'policy wall = chinese_wall("")' > wall.lasco
  sudo lascofs mount --policy wall.lasco /srv/clients
  lascofs why /srv/clients/banks/zeta/q3.txt`,
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	groupCommands(root)
	explainMisuse(root)
	return root
}

// groupCommands sorts the commands under the headings of the help.
func groupCommands(root *cobra.Command) {
	for _, group := range []struct{ title, names string }{
		{"Guarding a directory:", "demo mount unmount reload status why who log access global history"},
		{"Making exceptions:", "grant grants revoke release override"},
		{"Writing policies:", "init policies check fmt test graph compare tune"},
		{"Checking without a mount:", "audit scan"},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, cmd := range root.Commands() {
			if slices.Contains(strings.Fields(group.names), cmd.Name()) {
				cmd.GroupID = group.title
			}
		}
	}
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
	if os.Getenv("PATH") == "" { // where execvp(3) has a default, Go finds no program at all
		_ = os.Setenv("PATH", "/usr/local/bin:/usr/bin:/bin")
	}
	if fstab.CalledAsHelper(os.Args) {
		return runMountHelper(os.Args[1:])
	}
	root, out := newRootCommand(), &watchedOutput{}
	root.SetOut(out)
	cmd, err := root.ExecuteC()
	if out.failure != nil {
		return fmt.Errorf("cannot print the result: %w", out.failure)
	}
	if err != nil {
		return err
	}
	return strayCommand(cmd)
}

// watchedOutput is standard output. It remembers a failed write, so that truncated output is an error.
type watchedOutput struct{ failure error }

func (w *watchedOutput) Write(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	if err != nil {
		w.failure = err
	}
	return n, err
}
