// Package compile turns policy files into a checked policy.Set.
package compile

import (
	"errors"

	"github.com/lascofs/lascofs/internal/engine/policy"
	"github.com/lascofs/lascofs/internal/engine/source"
)

// Options say what the policies are for.
type Options struct {
	// Schema is what names are checked against. Nil allows any objects.
	Schema *Schema
	// NeedInForce makes it an error if no policy is in force. Set it wherever steps are to be judged.
	NeedInForce bool
	// Files, if not nil, receives every file that is read.
	Files *source.Files
}

// Source is a policy file in memory. Its imports are found among the other sources and in the built-in library.
type Source struct {
	Name string
	Text []byte
}

// Load compiles policy files as one set. A directory stands for the .lasco files directly in it.
// It returns the warnings, or an error of type source.Diagnostics that holds everything found, warnings too.
func Load(paths []string, opts Options) (*policy.Set, source.Diagnostics, error) {
	return nil, nil, errors.ErrUnsupported
}

// Sources is Load for files in memory. It never reads the disk.
func Sources(sources []Source, opts Options) (*policy.Set, source.Diagnostics, error) {
	return nil, nil, errors.ErrUnsupported
}

// Text compiles one text, over any objects, and drops the warnings.
func Text(text string) (*policy.Set, error) {
	set, _, err := Sources([]Source{{Name: "policy.lasco", Text: []byte(text)}}, Options{})
	return set, err
}
