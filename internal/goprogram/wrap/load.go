package wrap

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/types"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lascofs/lascofs"
	"github.com/lascofs/lascofs/internal/goprogram/model"
)

// Package is what go list says of one.
type Package struct {
	ImportPath, Name, Dir, Export, ForTest string
	GoFiles, CgoFiles                      []string
	ImportMap                              map[string]string
	Standard, DepOnly                      bool
	Module                                 *GoModule
}

// PackageFields is the value for go list -json.
const PackageFields = "ImportPath,Name,Dir,Export,ForTest,GoFiles,CgoFiles,ImportMap,Standard,DepOnly,Module"

// GoModule is what go list says of a module.
type GoModule struct {
	Path, Version, Dir, GoVersion string
	Main                          bool
	Replace                       *GoModule
}

// Path drops what tells the variants of a package apart, as in "bank [bank.test]".
func (p *Package) Path() string {
	path, _, _ := strings.Cut(p.ImportPath, " ")
	return path
}

func (p *Package) isTestMain() bool {
	return p.Name == "main" && strings.HasSuffix(p.ImportPath, ".test")
}

func (p *Package) isProgram() bool { return p.Name == "main" && !p.isTestMain() || p.ForTest != "" }

// Wrappable reports whether go lets an overlay replace the files, and the package is no part of the runtime.
func (p *Package) Wrappable() bool {
	m := p.Module
	switch {
	case p.Standard || p.isTestMain():
		return false
	case m == nil:
		return true // a list of files
	case m.Path == Module:
		_, err := fs.Stat(lascofs.Source, strings.TrimPrefix(p.Path(), Module+"/"))
		return err != nil && m.Main
	}
	return m.Main || m.Replace != nil && m.Replace.Version == "" && strings.HasPrefix(p.Dir, m.Replace.Dir) && m.Replace.Dir != ""
}

// load checks a package's types, and scans those of its files that no other variant of it has.
func (p *Program) load(pkg *Package, byPath map[string]*Package) {
	var trees []*ast.File
	var fresh []*file
	for i, name := range slices.Concat(pkg.GoFiles, pkg.CgoFiles) {
		path := filepath.Join(pkg.Dir, name)
		if p.files[path] == nil {
			f, err := p.parse(path)
			if err != nil {
				p.errors = append(p.errors, err)
				return
			}
			p.files[path], fresh = f, append(fresh, f)
		}
		f := p.files[path]
		f.startsRuntime = f.startsRuntime || i == 0 && !pkg.DepOnly && pkg.isProgram()
		trees = append(trees, f.tree)
	}
	if len(fresh) == 0 {
		return
	}
	checked, info, err := p.check(pkg, trees, byPath)
	// What comes from C has no type here, and the compiler has accepted the package already.
	if err != nil && len(pkg.CgoFiles) == 0 {
		p.errors = append(p.errors, fmt.Errorf("%w (if go build accepts this, lascogo needs to be built with a newer Go)", err))
		return
	}
	for _, f := range fresh {
		(&scanner{Program: p, file: f, pkg: checked, info: info}).scan()
	}
	for _, imported := range checked.Imports() {
		p.noteUnreachable(imported, byPath[imported.Path()])
	}
}

func (p *Program) parse(path string) (*file, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	tree, err := parser.ParseFile(p.fset, path, text, parser.ParseComments|parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	return &file{tree: tree, text: string(text), tokens: p.fset.File(tree.Pos())}, nil
}

func (p *Program) check(pkg *Package, trees []*ast.File, byPath map[string]*Package) (*types.Package, *types.Info, error) {
	config := types.Config{
		FakeImportC: true,
		Error:       func(error) {}, // to go on after the first
		Importer: importer.ForCompiler(p.fset, "gc", func(path string) (io.ReadCloser, error) {
			if mapped, ok := pkg.ImportMap[path]; ok {
				path = mapped
			}
			if byPath[path] == nil {
				return nil, fs.ErrNotExist
			}
			return os.Open(byPath[path].Export)
		}),
	}
	info := &types.Info{
		Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{},
		Selections: map[*ast.SelectorExpr]*types.Selection{}, Instances: map[*ast.Ident]types.Instance{},
		Implicits: map[ast.Node]types.Object{},
	}
	checked, err := config.Check(pkg.Path(), p.fset, trees, info)
	return checked, info, err
}

// noteUnreachable lists the types of an import that cannot be wrapped, for the policies that name them.
func (p *Program) noteUnreachable(imported *types.Package, listed *Package) {
	path := imported.Path()
	if listed == nil || p.local[path] || p.imported[path] || strings.HasPrefix(path, Module+"/") {
		return
	}
	p.imported[path] = true
	for _, name := range imported.Scope().Names() {
		typeName, ok := imported.Scope().Lookup(name).(*types.TypeName)
		if !ok || types.IsInterface(typeName.Type()) {
			continue
		}
		foreign := model.ForeignType{Name: name, Package: path, Standard: listed.Standard}
		if named, ok := typeName.Type().(*types.Named); ok {
			for method := range named.Methods() {
				foreign.Methods = append(foreign.Methods, method.Name())
			}
		}
		p.Unreachable = append(p.Unreachable, foreign)
	}
}
