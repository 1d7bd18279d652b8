// Package schema reads and writes schemas as JSON, and checks steps against them. docs/schemas.md has the format.
package schema

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/textenc"
)

// MaxSize is the most bytes that a schema may have.
const MaxSize = 16 << 20

const version = 1

type file struct {
	Version int    `json:"version"`
	System  string `json:"system,omitempty"`
	// ClassAttribute is "class" if it is left out.
	ClassAttribute *string  `json:"class_attribute"`
	Classes        []class  `json:"classes"`
	Methods        []method `json:"methods"`
	Parameters     []field  `json:"parameters,omitempty"`
}

type class struct {
	Name       string  `json:"name"`
	Attributes []field `json:"attributes,omitempty"`
}

type method struct {
	Name       string   `json:"name"`
	Callers    []string `json:"callers"`
	Receiver   string   `json:"receiver"`
	Parameters []field  `json:"parameters,omitempty"`
}

type field struct {
	Name      string   `json:"name"`
	Type      string   `json:"type"`
	Optional  bool     `json:"optional,omitempty"`
	Hideable  bool     `json:"hideable,omitempty"`
	OneOf     []string `json:"one_of,omitempty"`
	Format    string   `json:"format,omitempty"`
	Unstable  string   `json:"unstable,omitempty"`
	Forgeable string   `json:"forgeable,omitempty"`
}

var (
	typeNames = map[value.Kind]string{
		value.KindMissing: "any", value.KindBool: "bool", value.KindNumber: "number", value.KindString: "string",
		value.KindTime: "time", value.KindDuration: "duration", value.KindSet: "set", value.KindMap: "map",
	}
	formatNames = map[compile.Format]string{
		compile.FreeForm: "", compile.Path: "path", compile.FileName: "file_name", compile.FileExt: "file_ext",
		compile.Program: "program", compile.UserID: "user_id", compile.UserName: "user_name", compile.GroupName: "group_name",
		compile.XattrName: "xattr_name", compile.FileMode: "file_mode", compile.FileSize: "file_size",
	}
)

// TypeName returns what a schema calls a kind of value.
func TypeName(kind value.Kind) string { return typeNames[kind] }

// Marshal returns a schema as indented JSON.
func Marshal(s *compile.Schema) []byte {
	f := file{Version: version, System: s.System, ClassAttribute: &s.ClassAttr, Classes: []class{}, Methods: []method{}, Parameters: fieldsOf(s.Params)}
	for _, c := range s.Classes {
		f.Classes = append(f.Classes, class{c.Name, fieldsOf(c.Attrs)})
	}
	for _, m := range s.Methods {
		f.Methods = append(f.Methods, method{m.Name, m.Callers, m.Receiver, fieldsOf(m.Params)})
	}
	data, _ := json.MarshalIndent(f, "", "  ") // these types cannot fail
	return append(data, '\n')
}

func fieldsOf(fields []compile.Field) (written []field) {
	for _, f := range fields {
		written = append(written, field{f.Name, typeNames[f.Kind], f.Optional, f.Hideable, f.OneOf, formatNames[f.Format], f.Unstable, f.Forgeable})
	}
	return written
}

// Parse reads a schema. An error names the line, or else the class, method or field.
func Parse(data []byte) (*compile.Schema, error) {
	f, err := decode(data)
	if err != nil {
		return nil, err
	}
	s := &compile.Schema{System: cmp.Or(f.System, "this system"), ClassAttr: *cmp.Or(f.ClassAttribute, new("class"))}
	if s.Params, err = parseFields(f.Parameters, compile.Field{Name: event.ParamTime, Kind: value.KindTime}); err != nil {
		return nil, fmt.Errorf("the parameters of all methods: %w", err)
	}
	classes := make(map[string]bool)
	for _, c := range f.Classes {
		if c.Name == "" || classes[c.Name] {
			return nil, fmt.Errorf("the class name %q is empty or given twice", c.Name)
		}
		classes[c.Name] = true
		implied := []compile.Field{{Name: event.AttrID, Kind: value.KindString}}
		if s.ClassAttr != "" {
			implied = append(implied, compile.Field{Name: s.ClassAttr, Kind: value.KindString, OneOf: []string{c.Name}})
		}
		attrs, err := parseFields(c.Attributes, implied...)
		if err != nil {
			return nil, fmt.Errorf("class %q: %w", c.Name, err)
		}
		s.Classes = append(s.Classes, compile.Class{Name: c.Name, Attrs: attrs})
	}
	for _, m := range f.Methods {
		params, err := parseFields(m.Parameters)
		if m.Name == "" || len(m.Callers) == 0 {
			err = errors.New("it needs a name, callers and a receiver")
		}
		for _, name := range append(slices.Clone(m.Callers), m.Receiver) {
			if err == nil && !classes[name] {
				err = unknown("class", name, slices.Sorted(maps.Keys(classes)))
			}
		}
		if err != nil {
			return nil, fmt.Errorf("method %q: %w", m.Name, err)
		}
		s.Methods = append(s.Methods, compile.Method{Name: m.Name, Callers: m.Callers, Receiver: m.Receiver, Params: params})
	}
	return s, nil
}

func decode(data []byte) (f file, err error) {
	if len(data) > MaxSize {
		return f, fmt.Errorf("it is too large: the limit is %d MiB", MaxSize>>20)
	}
	if data, err = io.ReadAll(textenc.NewReader(bytes.NewReader(data))); err != nil {
		return f, err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&f); err == nil && decoder.More() {
		err = errors.New("there is more after the schema")
	}
	switch {
	case f.Version > version:
		return f, hint.With(fmt.Errorf("it has version %d, and this release reads version %d", f.Version, version), "upgrade lascofs")
	case err != nil:
		return f, hint.With(locate(data, err), "'lascofs schema' prints an example")
	case f.Version != version:
		return f, fmt.Errorf(`it needs "version": %d`, version)
	case len(f.Classes) == 0:
		return f, errors.New("it has no classes")
	}
	return f, nil
}

// locate gives a decoding error its line, where that is known.
func locate(data []byte, err error) error {
	message, offset := strings.TrimPrefix(err.Error(), "json: "), int64(-1)
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		offset = e.Offset
	} else if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		offset, message = e.Offset, fmt.Sprintf("%s cannot be a JSON %s", cmp.Or(e.Field, "a schema"), e.Value)
	} else if name, ok := strings.CutPrefix(message, "unknown field "); ok {
		offset = int64(bytes.Index(data, []byte(name)))
	} else if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		message = "it is empty or cut short"
	}
	if offset < 0 {
		return errors.New(message)
	}
	return fmt.Errorf("line %d: %s", 1+bytes.Count(data[:min(offset, int64(len(data)))], []byte("\n")), message)
}

// parseFields puts first those of the implied fields that are not written.
func parseFields(written []field, implied ...compile.Field) (fields []compile.Field, err error) {
	names := make(map[string]bool)
	for _, w := range written {
		if w.Name == "" || names[w.Name] {
			return nil, fmt.Errorf("the field name %q is empty or given twice", w.Name)
		}
		names[w.Name] = true
		kind, badType := keyOf(typeNames, "type", w.Type)
		format, badFormat := keyOf(formatNames, "format", w.Format)
		if err := cmp.Or(badType, badFormat); err != nil {
			return nil, fmt.Errorf("field %q: %w", w.Name, err)
		}
		if len(w.OneOf) > 0 && kind != value.KindString {
			return nil, fmt.Errorf("field %q: only a string can have one_of", w.Name)
		}
		fields = append(fields, compile.Field{
			Name: w.Name, Kind: kind, Optional: w.Optional, Hideable: w.Hideable,
			OneOf: w.OneOf, Format: format, Unstable: w.Unstable, Forgeable: w.Forgeable,
		})
	}
	return append(slices.DeleteFunc(implied, func(f compile.Field) bool { return names[f.Name] }), fields...), nil
}

func keyOf[K comparable](names map[K]string, what, name string) (key K, err error) {
	for key, known := range names {
		if known == name {
			return key, nil
		}
	}
	return key, fmt.Errorf("there is no %s %q; use one of %s", what, name, strings.Trim(strings.Join(slices.Sorted(maps.Values(names)), ", "), ", "))
}

func unknown(what, name string, known []string) error {
	if nearest := source.Nearest(name, known); nearest != "" {
		return fmt.Errorf("there is no %s %q; did you mean %q?", what, name, nearest)
	}
	return fmt.Errorf("there is no %s %q", what, name)
}
