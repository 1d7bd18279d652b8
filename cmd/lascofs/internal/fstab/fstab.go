// Package fstab turns the command line that mount(8) gives a helper into that of "lascofs mount".
package fstab

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// helperName is the program that mount(8) runs for the type fuse.lascofs.
const helperName = "mount.fuse.lascofs"

const usage = "usage: " + helperName + " SOURCE DIR [-sfnv] -o policy=FILE[,OPTION...]"

// CalledAsHelper recognises the command line of a helper. If none is installed, mount(8) turns to the mount.fuse of
// libfuse, which runs "lascofs SOURCE DIR -o OPTIONS".
func CalledAsHelper(argv []string) bool {
	return filepath.Base(argv[0]) == helperName || len(argv) == 5 && filepath.IsAbs(argv[1]) && argv[3] == "-o"
}

// Request is what mount(8) asked for.
type Request struct {
	Source, Dir string
	Args        []string // for "lascofs mount"
	Warnings    []string
	Fake        bool // check the request, but mount nothing
	Verbose     bool
}

// Parse reads the helper's arguments. Each of mountFlags is also an option, under the same name.
func Parse(args []string, mountFlags *pflag.FlagSet) (*Request, error) {
	var request Request
	flags := pflag.NewFlagSet(helperName, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVarP(&request.Fake, "fake", "f", false, "")
	flags.BoolVarP(&request.Verbose, "verbose", "v", false, "")
	flags.BoolP("no-mtab", "n", false, "")
	flags.StringP("types", "t", "", "")
	sloppy := flags.BoolP("sloppy", "s", false, "")
	namespace := flags.StringP("namespace", "N", "", "")
	lists := flags.StringArrayP("options", "o", nil, "")

	switch err := flags.Parse(args); {
	case err != nil:
		return nil, hint.With(err, usage)
	case flags.NArg() != 2:
		return nil, hint.With(fmt.Errorf("want a source and a directory, got %d arguments", flags.NArg()), usage)
	case *namespace != "":
		return nil, hint.With(errors.New("cannot mount in another namespace"), "run mount inside it, with nsenter --mount")
	}

	options := translation{mountFlags: mountFlags, sloppy: *sloppy}
	for _, list := range *lists {
		if err := options.addList(list); err != nil {
			return nil, err
		}
	}
	if !options.has("policy") {
		return nil, hint.With(errors.New("no policy among the mount options"), "add policy=FILE")
	}
	request.Source, request.Dir, request.Warnings = flags.Arg(0), flags.Arg(1), options.warnings
	request.Args = slices.Concat(options.flags, []string{"--", flags.Arg(0)})
	if filepath.Clean(flags.Arg(0)) != filepath.Clean(flags.Arg(1)) {
		request.Args = append(request.Args, flags.Arg(1))
	}
	return &request, nil
}
