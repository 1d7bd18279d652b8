package scenario

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
)

// tree holds the files that a scenario has mentioned. Any other is taken to have been there all along.
type tree struct {
	ids   map[string]string // by path
	files map[string]*fsmodel.File
	// removed holds the paths that were deleted or moved away, and so do not come into being by being mentioned.
	removed map[string]bool
	// children holds the paths in each directory.
	children map[string]map[string]bool
	// work counts the files and names that the current operation has made or gone through.
	work int
}

func newTree() tree {
	return tree{ids: map[string]string{}, files: map[string]*fsmodel.File{}, removed: map[string]bool{}, children: map[string]map[string]bool{}}
}

func isDir(file *fsmodel.File) bool { return file.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// newFile returns a file that is not in the tree yet.
func (t *tree) newFile(name string, mode uint32, now time.Time) *fsmodel.File {
	id := strconv.Itoa(len(t.files) + 1)
	t.files[id] = &fsmodel.File{ID: id}
	return &fsmodel.File{ID: id, Paths: []string{name}, Mode: mode, Links: 1, Mtime: now, Xattrs: map[string]string{}}
}

// get returns a copy of the file at a path, or nil.
func (t *tree) get(name string) *fsmodel.File {
	id, exists := t.ids[name]
	if !exists {
		return nil
	}
	file := *t.files[id]
	t.work += len(file.Paths) - 1
	others := slices.DeleteFunc(slices.Clone(file.Paths), func(other string) bool { return other == name })
	file.Paths, file.Links, file.Xattrs = append([]string{name}, others...), uint32(len(file.Paths)), maps.Clone(file.Xattrs)
	return &file
}

// find is get for a file that must exist.
func (t *tree) find(at scenarioPath, now time.Time) (*fsmodel.File, error) {
	if t.ids[at.path] == "" {
		if t.removed[at.path] {
			return nil, fmt.Errorf("%s no longer exists", at.path)
		}
		if err := t.prepare(at.path, now); err != nil {
			return nil, err
		}
		mode := uint32(syscall.S_IFREG | 0o644)
		if at.dir || at.path == "/" {
			mode = syscall.S_IFDIR | 0o755
		}
		t.add(at.path, t.newFile(at.path, mode, now))
	}
	file := t.get(at.path)
	if at.dir && !isDir(file) {
		return nil, fmt.Errorf("%s is not a directory; write a / after it where it is first mentioned", at.path)
	}
	return file, nil
}

// prepare makes the directories above a path.
func (t *tree) prepare(name string, now time.Time) error {
	if name == "/" {
		return nil
	}
	if t.ids[path.Dir(name)] == "" {
		t.work++
	}
	_, err := t.find(scenarioPath{path.Dir(name), true}, now)
	return err
}

// prepareNew prepares a path that must not exist.
func (t *tree) prepareNew(name string, now time.Time) error {
	if t.ids[name] != "" || name == "/" {
		return fmt.Errorf("%s already exists", name)
	}
	return t.prepare(name, now)
}

func (t *tree) linkable(file *fsmodel.File, name string, now time.Time) error {
	if isDir(file) {
		return fmt.Errorf("%s is a directory, which cannot be linked", file.Paths[0])
	}
	return t.prepareNew(name, now)
}

// update stores a file's attributes, but not its names.
func (t *tree) update(file *fsmodel.File) {
	stored := *file
	stored.Paths = t.files[file.ID].Paths
	t.files[file.ID] = &stored
}

func (t *tree) add(name string, file *fsmodel.File) {
	t.update(file)
	t.ids[name], t.files[file.ID].Paths = file.ID, append(t.files[file.ID].Paths, name)
	delete(t.removed, name)
	if dir := path.Dir(name); name != "/" {
		if t.children[dir] == nil {
			t.children[dir] = map[string]bool{}
		}
		t.children[dir][name] = true
	}
}

func (t *tree) remove(name string) {
	file := t.files[t.ids[name]]
	file.Paths = slices.DeleteFunc(file.Paths, func(other string) bool { return other == name })
	delete(t.ids, name)
	delete(t.children[path.Dir(name)], name)
	t.removed[name] = true
}

// beneath returns the files inside a directory, at any depth.
func (t *tree) beneath(dir *fsmodel.File) []*fsmodel.File {
	if !isDir(dir) {
		return nil
	}
	names := slices.Collect(maps.Keys(t.children[dir.Paths[0]]))
	for i := 0; i < len(names); i++ {
		names = slices.AppendSeq(names, maps.Keys(t.children[names[i]]))
	}
	slices.Sort(names)
	t.work += len(names)
	files := make([]*fsmodel.File, len(names))
	for i, name := range names {
		files[i] = t.get(name)
	}
	return files
}

func (t *tree) removable(file *fsmodel.File) error {
	if file.Paths[0] == "/" || len(t.beneath(file)) > 0 {
		return fmt.Errorf("%s is not empty", file.Paths[0])
	}
	return nil
}
