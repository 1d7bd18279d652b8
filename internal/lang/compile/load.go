package compile

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

// fileSource is where policy files come from.
type fileSource interface {
	// find returns the files that a path stands for. The same file always gets the same name.
	find(path string, imported bool) (names []string, isDir bool, err error)
	// read returns a file's bytes, or more than syntax.MaxFileSize of them.
	read(name string) (text []byte, onDisk bool, err error)
}

// loader reads files and their imports, each once.
type loader struct {
	*compiler
	source fileSource
	loaded map[string]bool
	// importing is the chain of files whose imports are being followed.
	importing    []string
	size, tokens int
}

func newLoader(c *compiler, o fileSource) *loader {
	return &loader{compiler: c, source: o, loaded: map[string]bool{}}
}

// load reads a file or a directory. importedAt is zero for one that the caller named.
func (l *loader) load(path string, importedAt source.Pos) {
	imported := importedAt.Line != 0
	if !imported {
		l.roots = append(l.roots, path)
	}
	names, isDir, err := l.source.find(path, imported)
	if err != nil {
		l.unreadable(path, importedAt, err)
	}
	for _, name := range names {
		if start := slices.Index(l.importing, name); start >= 0 && !isDir {
			l.errorf(importedAt, "import cycle: %s imports %s", strings.Join(l.importing[start:], " imports "), name).
				hint("remove this import: all loaded files see each other's declarations anyway")
		}
		if !l.loaded[name] {
			l.loaded[name] = true
			l.file(name, importedAt)
		}
	}
}

func (l *loader) unreadable(path string, importedAt source.Pos, err error) {
	l.incomplete = true
	if importedAt.Line == 0 {
		l.add(source.FileError(path, "cannot read the policy", err))
		return
	}
	d := source.FileError(path, "cannot import "+path, err)
	if d.Pos = importedAt; errors.Is(err, fs.ErrNotExist) {
		d.Hint = "the path starts from the importing file's directory; the built-in templates need no import"
	}
	l.add(d)
}

func (l *loader) file(name string, importedAt source.Pos) {
	if l.muted {
		return
	}
	raw, onDisk, err := l.source.read(name)
	if err != nil {
		l.unreadable(name, importedAt, err)
		return
	}
	if l.size += len(raw); l.size > maxTotalSize || len(l.loaded) > maxFiles {
		l.errorf(source.Pos{File: name}, "too much to load: the limit is %d files and %d MiB in all", maxFiles, maxTotalSize>>20)
		l.muted = true
		return
	}
	file, syntaxErrors := syntax.Parse(name, raw)
	if l.tokens += file.Tokens(); l.tokens > maxTotalTokens {
		l.errorf(source.Pos{File: name}, "too much to load: the limit is %d words and symbols in all", maxTotalTokens)
		l.muted = true
		return
	}
	l.Files.Add(name, file.Text, onDisk)
	for _, d := range syntaxErrors {
		l.add(d)
		l.incomplete = l.incomplete || d.Pos.Line == 0 || len(file.Decls) == 0
	}
	// A failed save leaves an empty file, which must not be read as a policy that was removed on purpose.
	if len(syntaxErrors) == 0 && strings.TrimSpace(file.Text) == "" {
		l.errorf(source.Pos{File: name}, "the policy file is empty").hint("write a policy in it, or remove it; " + startHint)
	}
	l.declarations(file)
}

func (l *loader) declarations(file *syntax.File) {
	l.importing = append(l.importing, file.Name)
	defer func() { l.importing = l.importing[:len(l.importing)-1] }()
	for _, decl := range file.Decls {
		if decl.Import == nil || decl.Broken {
			l.decls = append(l.decls, decl)
			continue
		}
		path, _ := decl.Import.Value.AsString()
		if decl.Import.Op != expr.Const || path == "" {
			l.incomplete = true
			l.errorf(decl.Import.Pos, "import takes a path in quotes").hint("the built-in templates need no import")
			continue
		}
		if !filepath.IsAbs(path) {
			path = filepath.Join(filepath.Dir(file.Name), path)
		}
		l.load(path, decl.Import.Pos)
	}
}
