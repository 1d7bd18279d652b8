package engine

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/schema"
)

// Schema lists a system's classes and methods, with the types of their attributes and parameters.
//
// Without one, a misspelt or mistyped attribute matches no policy, and so is allowed. With one, a policy that does not
// fit fails to load, and a step that does not fit gets [ErrInvalidStep].
type Schema struct{ schema *compile.Schema }

// ParseSchema reads a schema in the JSON format that lascofs schema prints.
func ParseSchema(data []byte) (*Schema, error) {
	s, err := schema.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("the schema: %w", err)
	}
	return &Schema{s}, nil
}

// Load is [Load] for policies and steps that must fit the schema.
func (s *Schema) Load(paths ...string) (*Policies, error) {
	return s.compile(func(options compile.Options) (*Policies, error) { return load(paths, options) })
}

// LoadFS is [LoadFS] for policies and steps that must fit the schema.
func (s *Schema) LoadFS(fsys fs.FS, paths ...string) (*Policies, error) {
	return s.compile(func(options compile.Options) (*Policies, error) { return loadFS(fsys, paths, options) })
}

// Parse is [Parse] for policies and steps that must fit the schema.
func (s *Schema) Parse(name, text string) (*Policies, error) {
	return s.compile(func(options compile.Options) (*Policies, error) { return parse(name, text, options) })
}

func (s *Schema) compile(read func(compile.Options) (*Policies, error)) (*Policies, error) {
	if s == nil || s.schema == nil {
		return nil, errors.New("there is no schema: get one from ParseSchema")
	}
	policies, err := read(compile.Options{Schema: s.schema})
	if err == nil {
		policies.validator = schema.NewValidator(s.schema, policies.set)
	}
	return policies, err
}
