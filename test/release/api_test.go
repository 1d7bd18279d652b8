package release

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

// These packages say that they are no API, and their signatures mention internal types. Only their names are held.
var namesOnly = []string{"fsmodel", "monitor"}

func TestGoAPIRemains(t *testing.T) {
	t.Parallel()
	var api []string
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				api = append(api, describe(pkg.Name()+"."+name, object)...)
			}
		}
	}
	checkSuperset(t, "api.txt", api, func(line string) string {
		name, _, _ := strings.Cut(line, " ")
		if pkg, _, _ := strings.Cut(name, "."); slices.Contains(namesOnly, pkg) {
			return name
		}
		return line
	})
}

// publicPackages returns the packages of the source tree that another module can import.
func publicPackages(t *testing.T) (packages []*types.Package) {
	t.Helper()
	paths := slices.DeleteFunc(
		strings.Fields(goCommand(t, "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")),
		func(path string) bool { return strings.Contains(path+"/", "/internal/") })
	exportFiles := make(map[string]string)
	for _, line := range lines(goCommand(t, append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...)) {
		path, file, _ := strings.Cut(line, " ")
		exportFiles[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})
	for _, path := range paths {
		pkg, err := compiled.Import(path)
		must(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

// describe returns what a program can rely on, one fact a line: a name, a space, and the rest.
func describe(name string, object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		return []string{name + " const " + typeString(object.Type()) + " = " + object.Val().ExactString()}
	case *types.Var:
		return []string{name + " var " + typeString(object.Type())}
	case *types.TypeName:
		return describeType(name, object.Type())
	default:
		return []string{name + " " + typeString(object.Type())}
	}
}

func describeType(name string, typ types.Type) (facts []string) {
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		facts = append(facts, name+" type struct")
		for i := range fields.NumFields() {
			if field := fields.Field(i); field.Exported() {
				facts = append(facts, strings.TrimSpace(name+"."+field.Name()+" field "+typeString(field.Type())+" "+fields.Tag(i)))
			}
		}
	} else {
		facts = append(facts, name+" type "+typeString(typ.Underlying()))
	}
	if types.Comparable(typ) {
		facts = append(facts, name+" is comparable")
	}
	for receiver, receiverType := range map[string]types.Type{"value": typ, "pointer": types.NewPointer(typ)} {
		for method := range types.NewMethodSet(receiverType).Methods() {
			if method.Obj().Exported() {
				facts = append(facts, name+"."+method.Obj().Name()+" "+receiver+" method "+typeString(method.Type()))
			}
		}
	}
	return facts
}

// typeString leaves out the names of parameters, which no caller depends on.
func typeString(typ types.Type) string {
	if signature, ok := typ.(*types.Signature); ok {
		typ = types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
	}
	return types.TypeString(typ, (*types.Package).Name)
}

func unnamed(tuple *types.Tuple) *types.Tuple {
	var variables []*types.Var
	for variable := range tuple.Variables() {
		variables = append(variables, types.NewParam(token.NoPos, nil, "", variable.Type()))
	}
	return types.NewTuple(variables...)
}
