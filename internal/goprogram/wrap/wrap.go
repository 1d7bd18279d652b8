// Package wrap finds the classes of a Go program and the sites that policies may concern, and writes the files that
// go build -overlay puts in the place of the program's own. Every line keeps its number.
package wrap

import (
	"encoding/json"
	"errors"
	"fmt"
	"go/token"
	"go/types"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/lascofs/lascofs/internal/goprogram/model"
)

// The packages of the runtime.
const (
	Module    = "github.com/lascofs/lascofs"
	GuardPath = Module + "/engine/guard"
	hookPath  = GuardPath + "/hook"
)

// StartPackage is the directory, in the main module and only in the overlay, of the package that starts the runtime.
// Its first character keeps it out of patterns such as ./...
const StartPackage = "_lascogo"

// Program is a program with its source.
type Program struct {
	model.Program
	fset  *token.FileSet
	dir   string // positions are relative to it
	files map[string]*file
	// local has the paths of the packages that can be wrapped.
	local map[string]bool
	// wrappers has what edits the source for each site that can be wrapped. It takes the site's index.
	wrappers   map[*model.Site]func(index int)
	classCache map[*types.TypeName]*model.Class
	imported   map[string]bool
	// anyPrincipal says that guard.As is given an interface.
	anyPrincipal bool
	errors       []error
}

// Analyse reads the packages that can be wrapped. They are as go list -deps -export gives them, and they compile.
func Analyse(packages []*Package) (*Program, error) {
	p := &Program{
		fset: token.NewFileSet(), files: map[string]*file{}, local: map[string]bool{}, imported: map[string]bool{},
		wrappers: map[*model.Site]func(int){}, classCache: map[*types.TypeName]*model.Class{},
	}
	p.Classes = map[string]*model.Class{}
	p.dir, _ = os.Getwd()
	byPath := map[string]*Package{}
	for _, pkg := range packages {
		if byPath[pkg.ImportPath] = pkg; pkg.Wrappable() {
			p.local[pkg.Path()] = true
		}
	}
	for _, pkg := range packages {
		if pkg.Wrappable() {
			p.load(pkg, byPath)
		} else if !pkg.DepOnly && pkg.isProgram() {
			p.errors = append(p.errors, fmt.Errorf("%s cannot be wrapped: it is not in this module, nor in a directory that replaces one", pkg.Path()))
		}
	}
	if slices.Sort(p.Principals); p.anyPrincipal {
		p.Principals = nil
	}
	p.Principals = slices.Compact(p.Principals)
	return p, errors.Join(p.errors...)
}

func (p *Program) position(pos token.Pos) string {
	position := p.fset.Position(pos)
	if relative, err := filepath.Rel(p.dir, position.Filename); err == nil {
		position.Filename = relative
	}
	return position.String()
}

func (p *Program) errorf(pos token.Pos, format string, args ...any) {
	p.errors = append(p.errors, fmt.Errorf("%s: %s", p.position(pos), fmt.Sprintf(format, args...)))
}

func (p *Program) addSite(pos token.Pos, site model.Site, wrapper func(index int)) {
	site.Pos = p.position(pos)
	if p.Sites = append(p.Sites, &site); site.Obstacle == "" {
		p.wrappers[&site] = wrapper
	}
}

// Overlay wraps the chosen sites, and returns the new text of each file that changes. It can be called once.
func (p *Program) Overlay(main *GoModule, policies model.BuiltIn, chosen func(*model.Site) bool) (map[string][]byte, error) {
	manifest := model.Manifest{Version: model.ManifestVersion, Program: model.Program{Classes: p.Classes}, Policies: policies}
	listed := map[string]bool{}
	for _, site := range p.Sites {
		wrapper := p.wrappers[site]
		if site.Wrapped = wrapper != nil && chosen(site); site.Wrapped {
			wrapper(len(manifest.Sites))
		} else {
			// One of each sort is enough to refuse a policy that needs it.
			sort := *site
			sort.Pos = ""
			key := fmt.Sprintf("%v", sort)
			if listed[key] {
				continue
			}
			listed[key] = true
		}
		manifest.Sites = append(manifest.Sites, site)
	}
	text, err := json.Marshal(manifest)
	if err != nil {
		return nil, err
	}
	overlay := map[string][]byte{
		filepath.Join(main.Dir, StartPackage, "start.go"): fmt.Appendf(nil, "package start\n\nimport %q\n\nfunc init() { hook.Start(%q) }\n", hookPath, text),
	}
	for _, name := range slices.Sorted(maps.Keys(p.files)) {
		if f := p.files[name]; len(f.edits) > 0 || f.startsRuntime {
			overlay[name] = []byte(f.rewrite(main.Path + "/" + StartPackage))
		}
	}
	return overlay, nil
}
