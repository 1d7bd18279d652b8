package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// The limits on a table.
const (
	MaxColumns  = 64 // that are declared
	maxFileSize = 256 << 20
	maxRows     = 5_000_000
	maxCellSize = 4 << 10 // in a declared column
	maxErrors   = 20
)

// ReadFile reads a CSV file. A time without a zone is in the given one. The rows are nil if a diagnostic is an error.
// In a diagnostic's position, the column counts cells.
func ReadFile(path string, columns []Column, zone *time.Location) (*Rows, source.Diagnostics) {
	raw, err := readRegular(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = hint.With(err, "export the table to that file, or correct the path in the policy")
	}
	if err != nil {
		return nil, source.Diagnostics{source.FileError(path, "cannot read the table", err)}
	}
	return Read(path, raw, columns, zone)
}

var errTooLarge = hint.With(fmt.Errorf("the file is too large: the limit is %d MiB", maxFileSize>>20),
	"export only the columns that the policy declares")

func readRegular(path string) ([]byte, error) {
	// Opening a pipe could block for ever.
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, hint.With(errors.New("not a regular file"), "a table is one CSV file, which is read again at each reload")
	case info.Size() > maxFileSize:
		return nil, errTooLarge
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	raw := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	_, err = raw.ReadFrom(io.LimitReader(f, maxFileSize+1))
	return raw.Bytes(), errors.Join(err, f.Close())
}

// Read is ReadFile for a file in memory.
func Read(name string, raw []byte, columns []Column, zone *time.Location) (*Rows, source.Diagnostics) {
	r := &reader{name: name, columns: columns, zone: zone}
	var rows *Rows
	if r.decode(raw) && r.findHeader() && r.readRecords() {
		rows = r.convert()
	}
	slices.SortStableFunc(r.found, func(a, b source.Diagnostic) int { return a.Pos.Line - b.Pos.Line })
	if r.errors > 0 {
		return nil, r.found
	}
	return rows, r.found
}

// reader reads one file in four passes: the encoding, the header, the records, and the types of the cells. The last
// pass sees each different cell once, and all of them together, so that one date can settle the order of another.
type reader struct {
	name    string
	columns []Column
	zone    *time.Location

	text     []byte // in UTF-8, with "\n" between lines
	header   header
	cells    []*dictionary // by column
	codes    [][]uint32    // by column, then by record
	lastLine int           // of the last record

	found  source.Diagnostics
	errors int
}

// report adds a diagnostic about a cell, a line if field is 0, or the file if line is 0 too.
func (r *reader) report(severity source.Severity, line, field int, message, cure string) {
	if severity == source.Error {
		r.errors++
	}
	if len(r.found) < maxErrors || severity == source.Error && r.errors == 1 {
		pos := source.Pos{File: r.name, Line: line, Column: max(field, min(line, 1))}
		r.found = append(r.found, source.Diagnostic{Severity: severity, Pos: pos, Message: message, Hint: cure})
	}
}

// trim removes spaces of every kind, and the invisible marks that pasting leaves.
func trim(cell string) string {
	if n := len(cell); n > 0 && cell[0] > ' ' && cell[0] < 0x7f && cell[n-1] > ' ' && cell[n-1] < 0x7f {
		return cell
	}
	return strings.TrimFunc(cell, func(c rune) bool { return unicode.IsSpace(c) || unicode.Is(unicode.Cf, c) })
}

func (r *reader) readRecords() bool {
	r.codes = make([][]uint32, len(r.columns))
	for range r.columns {
		r.cells = append(r.cells, &dictionary{})
	}
	records := newRecords(r.text[r.header.end:], r.header.separator, r.header.lastLine)
	for r.errors < maxErrors {
		record, line, err := records.next()
		switch {
		case errors.Is(err, io.EOF):
			r.checkFooter()
			return true
		case err != nil:
			r.report(source.Error, line, len(record)+1, err.Error(), hint.Of(err))
			return false
		case len(r.codes[0]) == maxRows:
			r.report(source.Error, line, 0, fmt.Sprintf("too many rows: the limit is %d", maxRows), "export only the rows that are current")
			return false
		}
		r.addRecord(record, line)
	}
	return false
}

func (r *reader) addRecord(record []string, line int) {
	var room [MaxColumns]string
	cells, empty := room[:len(r.columns)], true
	for c, field := range r.header.fields {
		if field >= 0 && field < len(record) {
			cells[c] = trim(record[field])
			empty = empty && cells[c] == ""
		}
	}
	if !r.checkWidth(record, line) || empty || r.header.isRepeatedBy(cells) {
		return
	}
	for c, cell := range cells {
		if len(cell) > maxCellSize {
			r.cellError(c, line, fmt.Sprintf("the cell is too long: the limit is %d KiB", maxCellSize>>10), "look for a quote that is not closed")
			return
		}
	}
	for c, cell := range cells {
		r.codes[c] = append(r.codes[c], r.cells[c].add(cell, line))
	}
	r.lastLine = line
}

var footer = regexp.MustCompile("(?i)^((grand )?totals?|sum|count)(:| *\\d|$)|^\\(?\\d+ (rows?|records?)\\b|^```")

// checkFooter warns of a last row that looks like a report's summary. It stays a row: Total is also a company.
func (r *reader) checkFooter() {
	for c, codes := range r.codes {
		if len(codes) == 0 {
			return
		}
		if last := codes[len(codes)-1]; footer.MatchString(r.cells[c].text(last)) && int(r.cells[c].lines[last]) == r.lastLine {
			r.report(source.Warning, r.lastLine, r.header.fields[c]+1, fmt.Sprintf("%.60q looks like a footer, but is read as a row", r.cells[c].text(last)),
				"if it is a footer, leave it out of the export")
			return
		}
	}
}

// checkWidth refuses a record whose cells may have slipped into the wrong columns. One that only ends early is fine.
func (r *reader) checkWidth(record []string, line int) bool {
	h := &r.header
	for field := h.width; field < len(record); field++ {
		if trim(record[field]) != "" {
			r.report(source.Error, line, field+1, fmt.Sprintf("this row has %d cells, but the header has %d", len(record), h.width),
				fmt.Sprintf("put a cell that holds %q in double quotes", h.separator))
			return false
		}
	}
	if len(record) == 1 && h.width > 1 {
		for _, other := range separators {
			if other != h.separator && strings.Count(trim(record[0]), string(other)) == h.width-1 {
				r.report(source.Error, line, 1, fmt.Sprintf("this row is separated by %q, but the header by %q", other, h.separator),
					"use one separator in the whole file")
				return false
			}
		}
	}
	return true
}

func (r *reader) cellError(column, line int, message, cure string) {
	r.report(source.Error, line, r.header.fields[column]+1, "column "+r.columns[column].Name+": "+message, cure)
}

// convert gives each different cell its value.
func (r *reader) convert() *Rows {
	style := newStyle(r.zone, r.header.separator)
	for c, cells := range r.cells {
		for code := range cells.lines {
			style.learn(r.columns[c].Type, unwrapped(cells.text(uint32(code))))
		}
	}
	values := make([]*dictionary, len(r.columns))
	var form []byte
	for c, cells := range r.cells {
		values[c] = &dictionary{}
		recoded := make([]uint32, len(cells.lines))
		for code, line := range cells.lines {
			form = r.cellValue(style, c, unwrapped(cells.text(uint32(code))), int(line)).AppendBinary(form[:0])
			if recoded[code] = values[c].add(string(form), int(line)); r.errors >= maxErrors {
				return nil
			}
		}
		for row, code := range r.codes[c] {
			r.codes[c][row] = recoded[code]
		}
	}
	return newRows(r.columns, values, r.codes)
}

func (r *reader) cellValue(style *style, column int, cell string, line int) value.Value {
	v, err := style.parse(r.columns[column].Type, cell)
	if err != nil {
		r.cellError(column, line, fmt.Sprintf("%.60q %v", cell, err), hint.Of(err))
	} else if strings.Contains(cell, "\n") {
		r.report(source.Warning, line, r.header.fields[column]+1, "column "+r.columns[column].Name+": the cell runs over several lines",
			"if those are meant to be rows, look for a quote that is not closed")
	}
	return v
}

// unwrapped returns the text of ="00123", which exports write so that a spreadsheet keeps the zeros.
func unwrapped(cell string) string {
	if inner, ok := strings.CutPrefix(cell, `="`); ok && strings.HasSuffix(inner, `"`) {
		return trim(inner[:len(inner)-1])
	}
	return cell
}
