package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// maxRecordSize keeps a row of nothing but separators, or a quote that is never closed, from filling the memory.
const maxRecordSize = 1 << 20

// records splits text into records.
type records struct {
	text        []byte
	csv         *csv.Reader
	linesBefore int
	// The csv.Reader has been given text[:given]. For the present record it may have text[:limit].
	given, limit int
	tooLong      bool
}

func newRecords(text []byte, separator rune, linesBefore int) *records {
	r := &records{text: text, linesBefore: linesBefore}
	r.csv = csv.NewReader(r)
	r.csv.Comma, r.csv.FieldsPerRecord, r.csv.ReuseRecord = separator, -1, true
	r.csv.TrimLeadingSpace = separator != '\t' // or it would skip empty cells
	return r
}

// Read serves the csv.Reader.
func (r *records) Read(p []byte) (int, error) {
	n := copy(p, r.text[r.given:min(r.limit, len(r.text))])
	if r.given += n; n > 0 {
		return n, nil
	}
	r.tooLong = r.given < len(r.text)
	return 0, io.EOF
}

// offset returns where the last record ends.
func (r *records) offset() int { return int(r.csv.InputOffset()) }

var (
	errQuote = hint.With(errors.New("a quote that opens here is not closed at the end of its cell"),
		`close it; a quote inside a quoted cell is written twice, as in "12"" record"`)
	errTooLong = hint.With(fmt.Errorf("the row is too long: the limit is %d MiB", maxRecordSize>>20), "look for a quote that is not closed")
)

// next returns a record, which is valid until the next call, and its first line. With an error it returns the cells
// before the fault.
func (r *records) next() (record []string, line int, err error) {
	start := r.offset()
	for start < len(r.text) && r.text[start] == '\n' {
		start++
	}
	r.limit = start + maxRecordSize
	if record, err = r.csv.Read(); r.tooLong {
		return nil, r.linesBefore + bytes.Count(r.text[:start], []byte("\n")) + 1, errTooLong
	}
	if err == nil {
		line, _ = r.csv.FieldPos(0)
		return record, r.linesBefore + line, nil
	}
	if fault, ok := errors.AsType[*csv.ParseError](err); ok {
		record, err = splitLeniently(strings.TrimSuffix(string(r.text[start:r.offset()]), "\n"), string(r.csv.Comma))
		line = r.linesBefore + fault.StartLine
	}
	return record, line, err
}

var quotedCell = regexp.MustCompile(`^ *"((?:[^"]|"")*)" *`)

// splitLeniently allows the two things that people type and encoding/csv refuses: a space after a closing quote, and a
// quote inside a cell that is not quoted. The option LazyQuotes would take the first for a quote that is still open,
// and silently join the following rows to it.
func splitLeniently(text, separator string) (record []string, err error) {
	for more := true; more; {
		var cell string
		if strings.HasPrefix(strings.TrimLeft(text, " "), `"`) {
			quoted := quotedCell.FindStringSubmatch(text)
			if quoted == nil {
				return record, errQuote
			}
			if cell, text, more = strings.Cut(text[len(quoted[0]):], separator); cell != "" {
				return record, errQuote
			}
			cell = strings.ReplaceAll(quoted[1], `""`, `"`)
		} else {
			cell, text, more = strings.Cut(text, separator)
		}
		record = append(record, cell)
	}
	return record, nil
}
