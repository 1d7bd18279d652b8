package main

import (
	"fmt"
	"os"
	"strings"
	"syscall"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/fstab"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// runMountHelper is the program when mount(8) calls it as mount.fuse.lascofs. It becomes "lascofs mount", so that the
// daemon has the same name and arguments however it was started.
func runMountHelper(args []string) error {
	flags := newMountCommand().Flags()
	request, err := fstab.Parse(args, flags)
	if err != nil {
		return err
	}
	for _, warning := range request.Warnings {
		printProblem(os.Stderr, "warning", warning, "")
	}
	command := append([]string{"lascofs", "mount"}, request.Args...)
	if request.Verbose {
		fmt.Println(safetext.Line(strings.Join(command, " ")))
	}
	if request.Fake {
		return flags.Parse(request.Args)
	}
	if isServed(request.Source, request.Dir) {
		printProblem(os.Stderr, "note", request.Dir+" is already mounted, and stays as it is", "")
		return nil
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	return fmt.Errorf("run %s: %w", self, syscall.Exec(self, command, os.Environ()))
}

// isServed does the check by which mount -a skips a line. mount(8) expects the root of a file system to be mounted, and
// does not recognise the child of a synthetic root.
func isServed(source, dir string) bool {
	found, inside, err := control.Find(dir)
	if err != nil || inside != "/" {
		return false
	}
	source, err = mounttable.Resolve(source)
	return err == nil && source == found.Mount.Source && !found.Mount.Dead()
}
