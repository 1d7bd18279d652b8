package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// maxLineSize keeps a line of nothing but separators from filling the memory.
const maxLineSize = 1 << 20

// records splits text into records.
type records struct {
	text        []byte
	csv         *csv.Reader
	linesBefore int
}

func newRecords(text []byte, separator rune, linesBefore int) *records {
	r := &records{text, csv.NewReader(bytes.NewReader(text)), linesBefore}
	r.csv.Comma, r.csv.FieldsPerRecord, r.csv.ReuseRecord = separator, -1, true
	r.csv.TrimLeadingSpace = separator != '\t' // or it would skip empty cells
	return r
}

// offset returns where the last record ends.
func (r *records) offset() int { return int(r.csv.InputOffset()) }

var (
	errQuote = hint.With(errors.New("a quote that opens here is not closed at the end of its cell"),
		`close it; a quote inside a quoted cell is written twice, as in "12"" record"`)
	errLongLine = hint.With(fmt.Errorf("the line is too long: the limit is %d MiB", maxLineSize>>20), "a row ends with its line")
)

// next returns a record, which is valid until the next call, and its first line. With an error it returns the cells
// before the fault.
func (r *records) next() (record []string, line int, err error) {
	start := r.offset()
	for start < len(r.text) && r.text[start] == '\n' {
		start++
	}
	if rest := r.text[start:]; len(rest) > maxLineSize && bytes.IndexByte(rest[:maxLineSize], '\n') < 0 {
		return nil, r.linesBefore + bytes.Count(r.text[:start], []byte("\n")) + 1, errLongLine
	}
	if record, err = r.csv.Read(); err == nil {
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
