package unmatched

import (
	"errors"
	"io/fs"
	"os"
	"path"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/lang/glob"
)

// These keep a check of a large tree short. What lies past them is not reported.
const (
	maxListed  = 20_000  // names read from one directory
	maxSubdirs = 200     // directories followed for one wildcard
	maxWork    = 300_000 // names looked up or compared
)

// tree reads a directory tree within those limits. Its paths start with "/".
type tree struct {
	root   *os.Root
	listed map[string][]entry
	work   int
	// unsure says that a lookup failed for another reason than that the name is missing.
	unsure bool
}

type entry struct {
	path string
	mode fs.FileMode
}

func newTree(root *os.Root) *tree { return &tree{root: root, listed: map[string][]entry{}} }

// children returns the entries with that name in any of the directories.
func (t *tree) children(dirs []string, name string) (found []entry) {
	for _, dir := range dirs {
		if t.work++; t.work > maxWork {
			t.unsure = true
			break
		}
		child := path.Join(dir, name)
		if info, err := t.root.Lstat("." + child); err == nil {
			found = append(found, entry{child, info.Mode()})
		} else if !errors.Is(err, fs.ErrNotExist) {
			t.unsure = true
		}
	}
	return found
}

// subdirs returns the directories, in any of dirs, whose names fit a wildcard.
func (t *tree) subdirs(dirs []string, wildcard *glob.Glob) (found []string) {
	for _, dir := range dirs {
		for _, e := range t.list(dir) {
			if e.mode.IsDir() && len(found) < maxSubdirs && wildcard.Match(path.Base(e.path)) {
				found = append(found, e.path)
			}
		}
	}
	return found
}

func (t *tree) names(dir string) (names []string) {
	for _, e := range t.list(dir) {
		names = append(names, path.Base(e.path))
	}
	return names
}

// list returns nothing for a directory that cannot be read.
func (t *tree) list(dir string) []entry {
	if t.work > maxWork {
		return nil
	}
	entries, done := t.listed[dir]
	if !done {
		// O_DIRECTORY, because a pipe that has taken the directory's place would block the open.
		if file, err := t.root.OpenFile("."+dir, os.O_RDONLY|unix.O_DIRECTORY, 0); err == nil {
			read, _ := file.ReadDir(maxListed)
			for _, e := range read {
				entries = append(entries, entry{path.Join(dir, e.Name()), e.Type()})
			}
			_ = file.Close()
		}
		t.listed[dir] = entries
	}
	t.work += len(entries)
	return entries
}
