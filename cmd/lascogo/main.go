// Command lascogo builds Go programs in which LaSCO policies judge the calls of methods and the updates of fields.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/source"
)

const usage = `lascogo builds Go programs in which policies judge the calls of methods and the updates of fields.

Usage:
  lascogo schema [GO FLAGS] [PACKAGES]
  lascogo build --policy FILE [--wrap-all] [GO FLAGS] [PACKAGES]
  lascogo run   --policy FILE [--wrap-all] [GO FLAGS] PACKAGE [ARGUMENTS]
  lascogo test  --policy FILE [--wrap-all] [GO FLAGS] [PACKAGES] [TEST FLAGS]
  lascogo runtime DIR

schema prints the classes and methods that policies can name, as JSON.
build, run and test are those of go, with the policies built in. No source file is changed.
runtime writes the module github.com/lascofs/lascofs into a new directory, for a replace line in go.mod.

Flags:
  --policy FILE   a policy file, or a directory of them; may repeat
  --wrap-all      wrap all that can be, so that LASCO_POLICY can name any policy
  --version       print the version

A built program reads:
  LASCO_POLICY    policies to use in place of the built-in ones
  LASCO_HISTORY   a file or an etcd:// URL; without it, the past is kept in memory
`

// exitError is the status for whatever lascogo itself refuses. Otherwise it passes on that of go, or of the program.
const exitError = 2

// version is set by the linker when packages are built.
var version string

func main() {
	err := run(os.Args[1:])
	if err == nil {
		return
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		os.Exit(max(exit.ExitCode(), 1))
	}
	if diagnostics, ok := errors.AsType[source.Diagnostics](err); ok {
		diagnostics.Print(os.Stderr)
	} else {
		say("error: ", strings.Split(err.Error(), "\n")...)
	}
	os.Exit(exitError)
}

func say(prefix string, lines ...string) {
	for _, line := range lines {
		fmt.Fprintln(os.Stderr, "lascogo: "+prefix+line)
	}
}

func run(args []string) error {
	isHelp := func(arg string) bool { return arg == "-h" || arg == "-help" || arg == "--help" }
	switch {
	case len(args) == 0:
		fmt.Fprint(os.Stderr, usage)
		return errors.New("name a command")
	case args[0] == "help" || slices.ContainsFunc(args[:min(2, len(args))], isHelp):
		fmt.Print(usage)
		return nil
	}
	switch command := args[0]; command {
	case "version", "--version":
		fmt.Println("lascogo version", buildVersion())
		return nil
	case "runtime":
		if len(args) != 2 {
			return errors.New("usage: lascogo runtime DIR")
		}
		return writeRuntime(args[1])
	case "schema", "build", "run", "test":
		request, err := parseRequest(command, args[1:])
		if err != nil {
			return err
		}
		return request.carryOut()
	default:
		return fmt.Errorf("unknown command %q%s", command, source.DidYouMean(command, []string{"schema", "build", "run", "test", "runtime", "help"}))
	}
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return strings.Trim(info.Main.Version, "v()")
	}
	return version
}
