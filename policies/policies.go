// Package policies embeds the policies that ship with lascofs: three that are ready to mount, in this directory, and
// the templates of the built-in library, in library/.
package policies

import (
	"embed"
	"io/fs"
	"path"
	"strings"
)

//go:embed *.lasco library/*.lasco
var files embed.FS

// File is a policy file.
type File struct {
	// Name has no directory and no extension. A template's file has the template's name.
	Name string
	Text string
}

// Ready returns the policies that can be mounted as they are: chinese-wall, count-limit and passwd.
func Ready() []File { return read("*.lasco") }

// Templates returns the built-in library, in the order of the names.
func Templates() []File { return read("library/*.lasco") }

func read(pattern string) []File {
	var found []File
	names, _ := fs.Glob(files, pattern) // the pattern is constant
	for _, name := range names {
		text, _ := files.ReadFile(name) // and what is embedded can be read
		found = append(found, File{strings.TrimSuffix(path.Base(name), ".lasco"), string(text)})
	}
	return found
}
