package source

import (
	"maps"
	"slices"
	"strings"
)

// Files keeps the text of the files that were loaded, so that diagnostics can quote them. The zero value is empty.
type Files struct {
	lines  map[string][]string
	onDisk []string
}

// Add records a file's text, whose lines end in "\n".
func (f *Files) Add(name, text string, onDisk bool) {
	if f.lines == nil {
		f.lines = map[string][]string{}
	}
	f.lines[name] = strings.Split(text, "\n")
	if onDisk {
		f.onDisk = append(f.onDisk, name)
	}
}

// OnDisk returns the paths of the files that were read from disk, imported ones included.
func (f *Files) OnDisk() []string { return f.onDisk }

// BuiltIn returns the names of the other files, sorted: those of the templates that were used.
func (f *Files) BuiltIn() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f.lines)), func(name string) bool { return slices.Contains(f.onDisk, name) })
}

// Text returns a file's text as it was added.
func (f *Files) Text(name string) string { return strings.Join(f.lines[name], "\n") }

// Quote fills in the Text of each diagnostic and note.
func (f *Files) Quote(ds Diagnostics) {
	for i := range ds {
		d := &ds[i]
		d.Text = f.line(d.Pos)
		for j := range d.Notes {
			d.Notes[j].Text = f.line(d.Notes[j].Pos)
		}
	}
}

func (f *Files) line(pos Pos) string {
	if lines := f.lines[pos.File]; pos.Line >= 1 && pos.Line <= len(lines) {
		return lines[pos.Line-1]
	}
	return ""
}
