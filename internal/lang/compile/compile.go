// Package compile turns policy files into a checked policy.Set.
//
// The files of a set, with all that they import, share one name space, and the order of declarations matters only to
// labels and responses. So the work has three passes. The first reads the files and collects their declarations. The
// second builds each policy, expanding templates as it meets them, and applies the static rules of the language. The
// third checks names and values against the schema; it comes last because any rule, even one inside a template, may
// add a label.
//
// No pass stops at an error. A part that is wrong is marked broken, and the checks that would only repeat the error
// skip it.
//
// A template is expanded by putting its arguments' trees in the place of its parameters, so later packages never
// see a template. Arguments cannot hold variables, so they cannot capture the template's. Everything built is charged
// to one budget, which keeps a few lines that double themselves from filling the memory.
package compile

import (
	"io/fs"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// The limits on a set. Those on one file are in package syntax.
const (
	maxTotalSize           = 16 << 20  // bytes in all files
	maxTotalTokens         = 2_000_000 // words and symbols in all files
	maxFiles               = 10_000
	maxNodes               = 1024      // in a graph
	maxEdges               = 1024      // in a graph, as written: a counted edge is one
	maxRows                = 16        // row and no row clauses in a graph
	maxTables              = 256       // in a set
	maxGraphs              = 256       // in a composition
	maxPattern             = 16 << 10  // bytes in a glob or a regular expression
	maxPolicies            = 20_000    // policies and templates in a set, and as many graphs once templates are expanded
	maxRules               = 100_000   // files and users rules in a set
	maxConstant            = 4 << 20   // bytes in a string or a set that is calculated
	maxParts               = 2_000_000 // statements, operators and operands in a set, once templates are expanded
	maxWrittenOutVariables = 200_000   // operators and operands in one graph
	maxReports             = 200       // errors, and as many warnings
)

// Options say what the policies are for.
type Options struct {
	// Schema is what names are checked against. Nil allows any objects.
	Schema *Schema
	// NeedInForce makes it an error if no policy is in force. Set it for any caller that enforces policies.
	NeedInForce bool
	// Files, if not nil, receives every file that is read.
	Files *source.Files
	// Overlay gives Load the text of some paths, which need not exist. Their imports still reach the disk.
	// It is also where Sources finds the text of tables.
	Overlay map[string][]byte
	// FS, if not nil, is where Load reads, in place of the disk.
	FS fs.FS
	// NoRows leaves the tables empty, for a caller that needs no rows or reads them itself with ReadTable.
	NoRows bool
	// OwnZone is for a caller that finds the machine's time zone itself, and reports a TZ that names none.
	OwnZone bool
}

// Source is a policy file in memory. Its imports are found among the other sources.
type Source struct {
	Name string
	Text []byte
}

// Load compiles policy files as one set. A directory stands for the .lasco files directly in it.
// It returns the warnings, or an error of type source.Diagnostics that holds everything found, warnings too.
func Load(paths []string, opts Options) (*policy.Set, source.Diagnostics, error) {
	c := newCompiler(opts)
	l := newLoader(c, &disk{overlay: opts.Overlay})
	if opts.FS != nil {
		l.source = fileSystem{opts.FS}
	}
	for _, path := range paths {
		l.load(path, source.Pos{})
	}
	return c.compile()
}

// Sources is Load for files in memory. It never reads the disk.
func Sources(sources []Source, opts Options) (*policy.Set, source.Diagnostics, error) {
	c := newCompiler(opts)
	c.inMemory = true
	texts, names := newMemory(sources)
	l := newLoader(c, texts)
	for _, name := range names {
		l.load(name, source.Pos{})
	}
	return c.compile()
}

// Text compiles one text, over any objects, and drops the warnings. Its tables are empty.
func Text(text string) (*policy.Set, error) {
	set, _, err := Sources([]Source{{Name: "policy.lasco", Text: []byte(text)}}, Options{NoRows: true})
	return set, err
}
