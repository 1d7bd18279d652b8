package compile

import (
	"regexp"
	"sync"

	"github.com/lascofs/lascofs/internal/lang/expr"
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
		file, wrong := syntax.Parse("<built-in>/"+entry.Name+Extension, []byte(entry.Text))
		if len(wrong) > 0 {
			panic(wrong)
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

// Signature returns the name and parameters of a built-in template, or "" if there is none of that name.
func Signature(name string) string {
	if d := library().templates[name]; d != nil {
		return signature(d)
	}
	return ""
}

// treeParameters are those of the library that take a glob for many files.
var treeParameters = []string{"paths", "secret", "public", "shared"}

// plainDirectory is a path without a wildcard, whose last name has no dot.
var plainDirectory = regexp.MustCompile(`^(/[^/*?{]+)*/[^/*?{.]+$`)

// checkTrees warns of "/archive" for "/archive/**", which would guard the directory and nothing in it.
func (s *scope) checkTrees(args map[string]*expr.Expr) {
	for _, name := range treeParameters {
		if arg := args[name]; arg != nil && plainDirectory.MatchString(arg.Value.Text()) {
			s.warnf(arg.Pos, "%s takes a glob, and %s fits nothing beneath that path", name, arg.Value).
				hint("add /** for what is in a directory, or {,/**} if it may be a file")
		}
	}
}
