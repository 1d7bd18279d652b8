package mounttable

import (
	"errors"
	"fmt"
	"os"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/text/hint"
)

var errEmpty = errors.New("a path is empty")

// maxLinks is the kernel's limit on the symbolic links in one lookup.
const maxLinks = 40

// Resolve makes a path absolute and follows its symbolic links. What does not exist, or cannot be looked into, such
// as a dead mount, is kept as it is written.
func Resolve(name string) (string, error) {
	resolved, _, err := ResolveSteps(name)
	return resolved, err
}

// ResolveSteps is Resolve, and also returns every path that the lookup passes, the symbolic links and the result included.
func ResolveSteps(name string) (resolved string, passed []string, err error) {
	if name == "" {
		return "", nil, errEmpty
	}
	rest := name
	if !path.IsAbs(name) {
		dir, err := unix.Getwd()
		if err != nil {
			return "", nil, hint.With(fmt.Errorf("cannot find the working directory: %w", err),
				`if it was on a mount that has been replaced, run cd "$PWD"`)
		}
		rest = dir + "/" + name
	}
	resolved = "/"
	for links := 0; rest != ""; {
		var segment string
		segment, rest, _ = strings.Cut(rest, "/")
		next := path.Join(resolved, segment)
		passed = append(passed, next)
		target, err := os.Readlink(next)
		if err != nil {
			resolved = next
			continue
		}
		if links++; links > maxLinks {
			return "", nil, fmt.Errorf("%s: %w", name, unix.ELOOP)
		}
		if path.IsAbs(target) {
			resolved = "/"
		}
		rest = target + "/" + rest
	}
	return resolved, passed, nil
}

// Absolute returns a name for the same file that does not depend on the working directory. Symbolic links stay in it,
// so that the kernel's protections apply to them, and a link that is pointed elsewhere is followed at the next use.
func Absolute(name string) (string, error) {
	if name == "" {
		return "", errEmpty
	}
	segments := strings.Split(name, "/")
	start, rest := ".", name
	if path.IsAbs(name) {
		start = "/"
	}
	for i, segment := range segments {
		if segment == ".." { // cannot be taken lexically
			start, rest = strings.Join(segments[:i+1], "/"), strings.Join(segments[i+1:], "/")
		}
	}
	start, err := Resolve(start)
	return path.Join(start, rest), err
}
