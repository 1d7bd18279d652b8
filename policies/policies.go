// Package policies embeds the policies that ship with lascofs: three that are ready to mount, in this directory, and
// the templates of the built-in library, in library/.
//
// It is no API for embedding, and may change in any release. Every policy can use the templates by name.
package policies

import (
	"embed"
	"io/fs"
	"path"
	"strings"
)

//go:embed *.lasco library/*.lasco library/*.csv
var files embed.FS

// File is a policy file.
type File struct {
	// Name has no directory and no extension. A template's file has the template's name.
	Name string
	Text string
}

// exampleMark starts the part of a template's file that shows a use of it.
const exampleMark = "\n# Example: "

// About returns the comment that opens the file, as plain text. It says what the policy does and does not stop.
func (f File) About() string {
	var about strings.Builder
	for line := range strings.Lines(f.heading()) {
		about.WriteString(strings.TrimPrefix(line[1:], " "))
	}
	return about.String()
}

// Summary returns the first line of About.
func (f File) Summary() string {
	summary, _, _ := strings.Cut(f.About(), "\n")
	return summary
}

// Starter returns a file to start from: a template's opening comment and its example, or a ready policy whole.
func (f File) Starter() string {
	if _, example, found := strings.Cut(f.Text, exampleMark); found {
		return f.heading() + exampleMark + example
	}
	return f.Text
}

// Tables returns a sample of each CSV file that the Starter names. Here a File's name has its extension.
func (f File) Tables() (tables []File) {
	for _, sample := range read("library/*.csv") {
		if strings.Contains(f.Starter(), `"`+sample.Name+`"`) {
			tables = append(tables, sample)
		}
	}
	return tables
}

func (f File) heading() string {
	length := 0
	for line := range strings.Lines(f.Text) {
		if !strings.HasPrefix(line, "#") {
			break
		}
		length += len(line)
	}
	return f.Text[:length]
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
