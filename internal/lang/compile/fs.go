package compile

import (
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/syntax"
)

// fileSystem reads the files of Options.FS.
type fileSystem struct{ fs fs.FS }

func (f fileSystem) find(name string, _ bool) (names []string, isDir bool, err error) {
	name = path.Clean(filepath.ToSlash(name))
	info, err := fs.Stat(f.fs, name)
	if err != nil {
		return nil, false, err
	}
	if !info.IsDir() {
		return []string{name}, false, nil
	}
	entries, err := fs.ReadDir(f.fs, name)
	if err == nil {
		names, err = policyFilesAmong(name, entries)
	}
	for i := range names {
		names[i] = strings.ReplaceAll(names[i], string(filepath.Separator), "/")
	}
	return names, true, err
}

func (f fileSystem) read(name string) (text []byte, onDisk bool, err error) {
	file, err := f.fs.Open(name)
	if err != nil {
		return nil, false, err
	}
	defer func() { _ = file.Close() }()
	text, err = io.ReadAll(io.LimitReader(file, syntax.MaxFileSize+1))
	return text, false, err
}
