// Package table holds the rows of a policy's tables, and reads them from CSV files as people save them.
//
// A column stores each of its different values once, in a dictionary, and a four-byte code for each row. A table of a
// million rows therefore holds a handful of pointers, and costs the garbage collector nothing. An index groups the row
// numbers by the codes of some columns.
package table

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Type says how the cells of a column are read.
type Type uint8

// The types.
const (
	String  Type = iota
	Number       // a number
	Bool         // a boolean
	Date         // a string such as "2027-01-31"
	Time         // a time
	Account      // a string in lower case
)

// TypeNames are the types as a policy writes them, by Type.
var TypeNames = []string{"string", "number", "bool", "date", "time", "account"}

func (t Type) String() string { return TypeNames[t] }

// Kind returns the kind of the type's values.
func (t Type) Kind() value.Kind {
	switch t {
	case Number:
		return value.KindNumber
	case Bool:
		return value.KindBool
	case Time:
		return value.KindTime
	default:
		return value.KindString
	}
}

// Column is a declared column.
type Column struct {
	Name string
	Type Type
	// Optional lets a file lack the column.
	Optional bool
}

// String writes the column as a policy does.
func (c Column) String() string {
	text := c.Name
	if c.Optional {
		text += "?"
	}
	if c.Type != String {
		text += ": " + c.Type.String()
	}
	return text
}

// Rows is a set of rows, numbered from 0 in the order of their file. A repeated row is there once. Rows is immutable,
// and safe for concurrent use.
type Rows struct {
	columns  []Column
	values   []*dictionary // by column: the binary forms of its values
	codes    [][]uint32    // by column, then by row
	distinct keySet        // of whole rows

	digest  func() string
	indexes sync.Map // from the text of a list of columns to a func() *Index
}

// New returns the rows that have those values, one for each column. A value must be of its column's kind, or missing.
func New(columns []Column, rows ...[]value.Value) *Rows {
	values, codes := make([]*dictionary, len(columns)), make([][]uint32, len(columns))
	for c, column := range columns {
		values[c] = &dictionary{}
		for _, row := range rows {
			v := row[c]
			if column.Type == Account {
				v = v.Lower()
			}
			codes[c] = append(codes[c], values[c].add(string(v.AppendBinary(nil)), 0))
		}
	}
	return newRows(columns, values, codes)
}

// newRows drops the repeated rows, in place. There is at least one column.
func newRows(columns []Column, values []*dictionary, codes [][]uint32) *Rows {
	r := &Rows{columns: columns, values: values, codes: codes, distinct: newKeySet(codes, len(codes[0]))}
	key, kept := make([]uint32, len(codes)), 0
	for row := range codes[0] {
		if r.distinct.add(r.distinct.keyOf(row, key), kept) == kept {
			for c := range codes {
				codes[c][kept] = key[c]
			}
			kept++
		}
	}
	for c := range codes {
		codes[c] = slices.Clone(codes[c][:kept])
	}
	r.digest = sync.OnceValue(r.computeDigest)
	return r
}

// Columns returns the declared columns. The caller must not change them.
func (r *Rows) Columns() []Column { return r.columns }

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.codes[0]) }

// Cell returns one value of a row. It does not allocate.
func (r *Rows) Cell(row, column int) value.Value {
	return value.Nth(r.values[column].text(r.codes[column][row]), 0)
}

// Row returns all the values of a row.
func (r *Rows) Row(row int) []value.Value {
	cells := make([]value.Value, len(r.columns))
	for c := range cells {
		cells[c] = r.Cell(row, c)
	}
	return cells
}

// Describe writes a row as in `client = "acme", rival = "zenith"`, without its empty cells.
func (r *Rows) Describe(row int) string {
	var cells []string
	for c, v := range r.Row(row) {
		if !v.IsMissing() {
			cells = append(cells, r.columns[c].Name+" = "+v.String())
		}
	}
	return strings.Join(cells, ", ")
}

// Values yields each different value of a column, with the line of the file that first has it, or 0.
func (r *Rows) Values(column int) iter.Seq2[value.Value, int] {
	return func(yield func(value.Value, int) bool) {
		d := r.values[column]
		for code, line := range d.lines {
			if v := value.Nth(d.text(uint32(code)), 0); !v.IsMissing() && !yield(v, int(line)) {
				return
			}
		}
	}
}

// Digest stands for the rows, whatever their order and the form of their file. It finds accidents, not forgeries.
func (r *Rows) Digest() string { return r.digest() }

func (r *Rows) computeDigest() string {
	hashes := make([][]uint64, len(r.values))
	for c, d := range r.values {
		for code := range d.lines {
			sum := sha256.Sum256([]byte(d.text(uint32(code))))
			hashes[c] = append(hashes[c], binary.BigEndian.Uint64(sum[:]))
		}
	}
	var total uint64
	for row := range r.Len() {
		var hash uint64
		for c := range hashes {
			hash = mix(hash, hashes[c][r.codes[c][row]])
		}
		total += hash
	}
	return fmt.Sprintf("%016x", total)
}

// NotIn returns the rows that another version of the table lacks.
func (r *Rows) NotIn(other *Rows) (rows []int) {
	translated := make([][]uint32, len(r.values))
	for c, d := range r.values {
		for code := range d.lines {
			translated[c] = append(translated[c], other.values[c].find(d.text(uint32(code))))
		}
	}
	key := make([]uint32, len(r.codes))
	for row := range r.Len() {
		for c := range key {
			key[c] = translated[c][r.codes[c][row]]
		}
		if other.distinct.find(key) < 0 {
			rows = append(rows, row)
		}
	}
	return rows
}
