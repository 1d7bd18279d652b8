package engine

import (
	"errors"
	"io/fs"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/schema"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Policies is a checked set of policies. It never changes, and any number of engines may share it.
type Policies struct {
	set       *policy.Set
	warnings  source.Diagnostics
	validator *schema.Validator // nil without a schema
}

// Load reads policy files as one set. A directory stands for the .lasco files in it. It is an error if no policy is in
// force, and the error is a *[PolicyError]. It also reads the CSV files of the policies' tables; to take in
// new rows, load the policies again.
func Load(paths ...string) (*Policies, error) {
	return load(paths, compile.Options{})
}

// LoadFS is Load for a file system such as an [embed.FS]. Imports and tables are read from it too.
func LoadFS(fsys fs.FS, paths ...string) (*Policies, error) {
	return loadFS(fsys, paths, compile.Options{})
}

func loadFS(fsys fs.FS, paths []string, options compile.Options) (*Policies, error) {
	if options.FS = fsys; fsys == nil {
		return nil, errors.New("there is no file system to load from")
	}
	return load(paths, options)
}

func load(paths []string, options compile.Options) (*Policies, error) {
	options.NeedInForce = true
	return policiesOf(compile.Load(paths, options))
}

// Parse is Load for a text in memory, which positions call by the given name. It never reads the disk, so it can
// import only the built-in library, and a policy with a table needs ParseWithTables.
func Parse(name, text string) (*Policies, error) { return ParseWithTables(name, text, nil) }

// ParseWithTables is Parse for policies with tables. It takes the text of each CSV file by its path, as the policy
// writes it.
func ParseWithTables(name, text string, tables map[string][]byte) (*Policies, error) {
	options := compile.Options{Overlay: map[string][]byte{}}
	for path, csv := range tables {
		options.Overlay[compile.PathFrom(name, path)] = csv
	}
	return parse(name, text, options)
}

func parse(name, text string, options compile.Options) (*Policies, error) {
	options.NeedInForce = true
	return policiesOf(compile.Sources([]compile.Source{{Name: name, Text: []byte(text)}}, options))
}

func policiesOf(set *policy.Set, warnings source.Diagnostics, err error) (*Policies, error) {
	if err != nil {
		return nil, asPolicyError(err)
	}
	return &Policies{set: set, warnings: warnings}, nil
}

// Warnings returns what is doubtful in the policies.
func (p *Policies) Warnings() []Diagnostic {
	if p == nil {
		return nil
	}
	return diagnosticsOf(p.warnings)
}

// Position is a place in a policy file. Line and Column count from 1.
type Position struct {
	File         string
	Line, Column int
}

// String returns file:line:column.
func (p Position) String() string { return source.Pos(p).String() }
