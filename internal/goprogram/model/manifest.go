package model

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// ManifestVersion changes whenever a runtime would misread the manifests or the wrappers of an earlier lascogo.
const ManifestVersion = 1

// Manifest is built into a program as JSON. A wrapper names its site by its index in Sites.
type Manifest struct {
	Version int
	Program
	Policies BuiltIn
}

// BuiltIn is a set of policies with all that they read from the disk.
type BuiltIn struct {
	Sources []compile.Source
	Tables  map[string][]byte
}

// Collect gathers the files that a set was loaded from.
func Collect(set *policy.Set, files *source.Files) (BuiltIn, error) {
	b := BuiltIn{Tables: map[string][]byte{}}
	for _, t := range set.Tables {
		text, err := os.ReadFile(t.Path)
		if err != nil {
			return b, fmt.Errorf("cannot build in the table %s: %w", t.Name, err)
		}
		b.Tables[t.Path] = text
	}
	var dirs []string
	for _, name := range files.OnDisk() {
		if _, isTable := b.Tables[name]; !isTable {
			b.Sources = append(b.Sources, compile.Source{Name: name, Text: []byte(files.Text(name))})
			dirs = append(dirs, filepath.Dir(name))
		}
	}
	// Every file is a source already, so the import of a directory needs only to find something.
	slices.Sort(dirs)
	for _, dir := range slices.Compact(dirs) {
		b.Sources = append(b.Sources, compile.Source{Name: dir, Text: []byte("# a directory\n")})
	}
	return b, nil
}

// Compile compiles the policies without the disk.
func (b BuiltIn) Compile(options compile.Options) (*policy.Set, source.Diagnostics, error) {
	options.Overlay = b.Tables
	return compile.Sources(b.Sources, options)
}
