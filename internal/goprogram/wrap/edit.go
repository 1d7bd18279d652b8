package wrap

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"slices"
	"strings"
)

// hookName is what wrapped files import the runtime as. Every other generated name starts with it.
const hookName = "_lasco"

// file is a source file and the edits to make in it.
type file struct {
	tree   *ast.File
	tokens *token.File
	text   string
	edits  []*edit
	// startsRuntime says that the file belongs to a main package or a test, which must start it even if nothing is wrapped.
	startsRuntime bool
}

// edit replaces a range with a text of as many lines. Edits nest, and the text may render parts of its own range.
type edit struct {
	start, end token.Pos
	text       func() string
	rendering  bool
}

func (f *file) replace(n ast.Node, text func() string) { f.replaceRange(n.Pos(), n.End(), text) }

func (f *file) replaceRange(start, end token.Pos, text func() string) {
	f.edits = append(f.edits, &edit{start: start, end: end, text: text})
}

func (f *file) surround(n ast.Node, before, after string) {
	f.replace(n, func() string { return before + f.render(n) + after })
}

func (f *file) rename(name *ast.Ident, to string) { f.replace(name, func() string { return to }) }

func (f *file) original(start, end token.Pos) string {
	return f.text[f.tokens.Offset(start):f.tokens.Offset(end)]
}

// render returns a node's text with the edits inside it.
func (f *file) render(n ast.Node) string { return f.renderRange(n.Pos(), n.End()) }

func (f *file) renderRange(start, end token.Pos) string {
	var out strings.Builder
	first, _ := slices.BinarySearchFunc(f.edits, start, func(e *edit, pos token.Pos) int { return cmp.Compare(e.start, pos) })
	for _, e := range f.edits[first:] {
		if e.start >= end {
			break
		}
		if e.start < start || e.end > end || e.rendering {
			continue
		}
		e.rendering = true
		out.WriteString(f.original(start, e.start) + e.text())
		e.rendering, start = false, e.end
	}
	return out.String() + f.original(start, end)
}

// rewrite returns the whole file, with its new imports on the line of its package clause.
func (f *file) rewrite(startPath string) string {
	imports := fmt.Sprintf("; import _ %q", startPath)
	if len(f.edits) > 0 {
		imports += fmt.Sprintf("; import %s %q", hookName, hookPath)
	}
	f.surround(f.tree.Name, "", imports)
	slices.SortStableFunc(f.edits, func(a, b *edit) int { return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(b.end, a.end)) })
	return f.renderRange(f.tree.FileStart, f.tree.FileEnd)
}
