package compile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Extension ends the name of a policy file.
const Extension = ".lasco"

// List returns the path itself if it is not a directory, and else the policy files directly in it, in order. It leaves
// out hidden ones, such as editors' locks. Finding none is an error.
func List(path string) (names []string, isDir bool, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, false, err
	}
	if !info.IsDir() {
		return []string{path}, false, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, true, err
	}
	names, err = policyFilesAmong(path, entries)
	return names, true, err
}

func policyFilesAmong(path string, entries []fs.DirEntry) (names []string, err error) {
	for _, entry := range entries {
		if name := entry.Name(); filepath.Ext(name) == Extension && !strings.HasPrefix(name, ".") && !entry.IsDir() {
			names = append(names, filepath.Join(path, name))
		}
	}
	if len(names) == 0 {
		empty := &fs.PathError{Op: "read", Path: path, Err: errors.New("the directory has no " + Extension + " files")}
		return nil, hint.With(empty, "only the files directly in a directory are loaded")
	}
	return names, nil
}

// Read returns a policy file's bytes. It stops just past the size that the parser accepts, since a device may never end.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	raw, err := io.ReadAll(io.LimitReader(f, syntax.MaxFileSize+1))
	return raw, errors.Join(err, f.Close())
}

// disk reads real files. A file with several names goes by the first that it was found under.
type disk struct {
	overlay map[string][]byte
	names   []string
	infos   []fs.FileInfo
}

func (d *disk) find(path string, imported bool) ([]string, bool, error) {
	if _, given := d.overlay[path]; given {
		return []string{path}, false, nil
	}
	names, isDir, err := List(path)
	if len(names) > maxFiles {
		return nil, true, &fs.PathError{Op: "read", Path: path, Err: fmt.Errorf("too many files: the limit is %d", maxFiles)}
	}
	for i, name := range names {
		info, err := os.Stat(name)
		if err != nil {
			return nil, isDir, err
		}
		// The caller may name a pipe, but one that is imported or found in a directory could block for ever.
		if (imported || isDir) && !info.Mode().IsRegular() {
			return nil, isDir, &fs.PathError{Op: "read", Path: name, Err: errors.New("not a regular file")}
		}
		names[i] = d.firstName(name, info)
	}
	return names, isDir, err
}

func (d *disk) firstName(name string, info fs.FileInfo) string {
	for i, known := range d.infos {
		if os.SameFile(known, info) {
			return d.names[i]
		}
	}
	d.names, d.infos = append(d.names, name), append(d.infos, info)
	return name
}

func (d *disk) read(name string) ([]byte, bool, error) {
	if text, given := d.overlay[name]; given {
		return text, false, nil
	}
	text, err := Read(name)
	return text, true, err
}

// memory holds sources by their cleaned names.
type memory map[string]Source

// newMemory also returns the names in order. A name that is empty or taken is made unique, so that no text is lost.
func newMemory(sources []Source) (memory, []string) {
	m := memory{}
	var names []string
	for i, s := range sources {
		if _, taken := m[filepath.Clean(s.Name)]; taken || s.Name == "" {
			s.Name += fmt.Sprintf("<source %d>", i+1)
		}
		m[filepath.Clean(s.Name)] = s
		names = append(names, s.Name)
	}
	return m, names
}

func (m memory) find(path string, _ bool) ([]string, bool, error) {
	s, ok := m[filepath.Clean(path)]
	if !ok {
		return nil, false, fs.ErrNotExist
	}
	return []string{s.Name}, false, nil
}

func (m memory) read(name string) ([]byte, bool, error) {
	return m[filepath.Clean(name)].Text, false, nil
}
