package compile

import (
	"strings"
	"sync"

	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/policies"
)

// builtins are the templates that every file can use. They are shared by all compilers, and never change.
type builtins struct {
	templates map[string]*definition
	files     map[string]*syntax.File
}

var library = sync.OnceValue(func() builtins {
	b := builtins{map[string]*definition{}, map[string]*syntax.File{}}
	for _, entry := range policies.Templates() {
		file, syntaxErrors := syntax.Parse(builtInDir+entry.Name+Extension, []byte(entry.Text))
		if len(syntaxErrors) > 0 {
			panic(syntaxErrors)
		}
		b.files[file.Name] = file
		for _, decl := range file.Decls {
			// The rest of the file is an example.
			if p := decl.Policy; p != nil && p.Params != nil {
				b.templates[p.Name.Text] = &definition{Policy: p, builtin: true}
			}
		}
	}
	return b
})

// builtInDir starts the names of the library's files in positions.
const builtInDir = "<built-in>/"

// IsBuiltIn reports whether a place is in the library, and not in the author's own text.
func IsBuiltIn(pos source.Pos) bool { return strings.HasPrefix(pos.File, builtInDir) }

// Signature returns the name and parameters of a built-in template, or "" if there is none of that name.
func Signature(name string) string {
	if d := library().templates[name]; d != nil {
		return signature(d)
	}
	return ""
}
