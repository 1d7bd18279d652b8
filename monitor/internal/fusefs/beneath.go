package fusefs

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/linux/walk"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// addBeneath adds to a rename the files inside a moved directory that the move matters for.
func (r request) addBeneath(op *fsmodel.Operation, dir *subject, to string) error {
	if !dir.Node.IsDir() {
		return nil
	}
	from := dir.file.Paths[0]
	mayOverflow := len(to) > len(from) && len(to)+r.nodes.Height(dir.Node) > maxPathBytes
	files, err := affectedBeneath(r.model, int(dir.File), from, to, mayOverflow, usualWalkLimits)
	for _, file := range files {
		r.births.fill(file)
	}
	named := map[string]bool{} // a file may be here under a thousand names, and have many more
	for _, file := range files {
		if hasLinks(file) && !named[file.ID] {
			named[file.ID] = true
			r.addOtherNames(dir.Node, file)
		}
	}
	op.Beneath = append(op.Beneath, files...)
	return err
}

func hasLinks(file *fsmodel.File) bool {
	return file.Links > 1 && file.Mode&unix.S_IFMT != unix.S_IFDIR
}

func (r request) addOtherNames(dir *tree.Node, file *fsmodel.File) {
	number, _, _ := strings.Cut(file.ID, "-")
	ino, _ := strconv.ParseUint(number, 10, 64)
	own := file.Paths[0]
	others := slices.DeleteFunc(r.nodes.LinkedPaths(dir, ino, own), func(path string) bool { return path == own })
	file.Paths = append(file.Paths, others...)
}

// affectedBeneath returns what fsmodel.Operation.Beneath needs for the move of a directory, of which dir is a descriptor.
// It makes no system call if the patterns show that nothing beneath is affected, unless it has to look everywhere for a
// path that gets too long.
func affectedBeneath(model *fsmodel.Model, dir int, from, to string, everywhere bool, limits walkLimits) ([]*fsmodel.File, error) {
	moved := func(old string) string { return to + strings.TrimPrefix(old, from) }
	var affected []*fsmodel.File
	var walkedBytes int
	err := walk.Beneath(context.Background(), dir, from, walk.Options{
		Xattrs: model.LabelXattrs(), MaxNames: limits.names,
		Enter:      func(dir string) bool { return everywhere || model.AffectsBeneath(dir, moved(dir)) },
		Unreadable: func(err *fs.PathError) error { return err },
		Visit: func(found *walk.File) error {
			file := (*fsmodel.File)(found)
			next := moved(file.Paths[0])
			if max(len(file.Paths[0]), len(next)) > maxPathBytes {
				return unix.ENAMETOOLONG
			}
			if walkedBytes += len(file.Paths[0]) + len(next); walkedBytes > limits.bytes {
				return fsmodel.ErrTooMany
			}
			if model.Affects(file, next) {
				affected = append(affected, file)
			}
			return nil
		},
	})
	if errors.Is(err, walk.ErrTooMany) {
		err = fsmodel.ErrTooMany
	}
	if err != nil {
		return nil, err
	}
	return affected, nil
}

// hasEntries reports whether a directory is known not to be empty.
func hasEntries(dir backing.File) (found bool) {
	eachName(dir, func(string) bool { found = true; return false })
	return found
}

// eachName yields the names in a directory, as far as they can be read.
func eachName(dir backing.File, yield func(name string) bool) {
	if opened, err := dir.Reopen(unix.O_RDONLY | unix.O_DIRECTORY); err == nil {
		defer opened.Close()
		_ = list(int(opened), 0, 0, func(entry fuse.DirEntry) bool { return isDots(entry.Name) || yield(entry.Name) })
	}
}
