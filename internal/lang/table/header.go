package table

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/lascofs/lascofs/internal/lang/source"
)

// maxTitleLines is how many lines that are not empty may stand above the header.
const maxTitleLines = 100

// separators are in the order in which they are tried. A header of one column has none, and gets the first: its cells
// may then hold commas.
var separators = []rune{'\t', ',', ';', '|'}

// header is a line that is read as the header.
type header struct {
	separator rune
	// names are the line's cells, and keys are the same without case, spaces and punctuation.
	names, keys []string
	// fields says where each declared column is, or -1.
	fields []int
	// named counts the declared columns that are there, and width the cells up to the last that is not empty.
	named, width int

	line, lastLine int
	end            int // in the text
}

// headerKey makes "Client ID", "client-id" and "ClientId" alike.
func headerKey(name string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, name)
}

var separatorLine = regexp.MustCompile(`^(?i)"?sep=([^"\n])"?[,;\t ]*\n`)

// findHeader takes the first line that names every column that must be there.
func (r *reader) findHeader() bool {
	tried, offset, number, seen := separators, 0, 0, 0
	var best header
	size := 0 // of the lines that were tried
	for line := range bytes.Lines(r.text) {
		if number++; seen > maxTitleLines || size > maxRecordSize {
			break
		}
		switch {
		case len(bytes.Trim(line, " \t,;\"\n")) == 0:
		case seen == 0 && number <= maxTitleLines && separatorLine.Match(line):
			tried = []rune(string(separatorLine.FindSubmatch(line)[1]))
		default:
			seen++
			h := r.headerAt(offset, number, tried)
			if size += h.end - offset; h.named > 0 && len(r.absent(&h, false)) == 0 {
				r.header = h
				return r.checkHeader()
			}
			if best.line == 0 || h.named > best.named || h.named == best.named && h.width > best.width {
				best = h
			}
		}
		offset += len(line)
	}
	r.reportNoHeader(&best)
	return false
}

// headerAt reads a line with the separator that gives the most declared columns, and then the most cells.
func (r *reader) headerAt(offset, line int, tried []rune) (best header) {
	for _, separator := range tried {
		records := newRecords(r.text[offset:], separator, 0)
		record, _, _ := records.next() // a line that cannot be split names nothing, or only what comes before the fault
		h := header{separator: separator, line: line, end: offset + records.offset()}
		h.lastLine = line + bytes.Count(bytes.TrimSuffix(r.text[offset:h.end], []byte("\n")), []byte("\n"))
		for i, name := range record {
			if h.names, h.keys = append(h.names, trim(name)), append(h.keys, headerKey(name)); h.names[i] != "" {
				h.width = i + 1
			}
		}
		for _, column := range r.columns {
			field := slices.Index(h.keys, headerKey(column.Name))
			if h.fields = append(h.fields, field); field >= 0 {
				h.named++
			}
		}
		if best.line == 0 || h.named > best.named || h.named == best.named && len(h.names) > len(best.names) {
			best = h
		}
	}
	return best
}

// absent returns the optional columns that a header lacks, or the others.
func (r *reader) absent(h *header, optional bool) (names []string) {
	for c, column := range r.columns {
		if column.Optional == optional && h.fields[c] < 0 {
			names = append(names, column.Name)
		}
	}
	return names
}

func (r *reader) checkHeader() bool {
	h := &r.header
	for c, field := range h.fields {
		if field < 0 {
			continue
		}
		if later := slices.Index(h.keys[field+1:], h.keys[field]); later >= 0 {
			r.report(source.Error, h.line, field+later+2, "the header has the column "+r.columns[c].Name+" twice", "rename the one that is not meant")
		}
	}
	for _, name := range r.absent(h, true) {
		if near := h.nearest(name); near != "" {
			r.report(source.Warning, h.line, slices.Index(h.names, near)+1,
				fmt.Sprintf("the column %q is not read, and the optional column %s is missing", near, name), "if it is meant, rename it to "+name)
		}
	}
	return r.errors == 0
}

// nearest returns the cell that is probably meant for a column that the header lacks, or "".
func (h *header) nearest(column string) string {
	var unread []string
	for field, name := range h.names {
		if slices.Contains(h.fields, field) {
			continue
		}
		if slices.Contains(strings.FieldsFunc(strings.ToLower(name), func(c rune) bool { return !unicode.IsLetter(c) }), strings.ToLower(column)) {
			return name
		}
		unread = append(unread, name)
	}
	return source.Nearest(column, unread)
}

func (r *reader) reportNoHeader(best *header) {
	var names []string
	for _, column := range r.columns {
		names = append(names, column.Name)
	}
	cure := "start the file with a line that names its columns: " + strings.Join(names, ",")
	switch {
	case best.line == 0:
		r.report(source.Error, 0, 0, "the file is empty: it has no header", "if an export failed, run it again; else, "+cure)
	case best.named == 0:
		r.report(source.Error, best.line, 0, fmt.Sprintf("the header is missing: no line names the columns %s; this one has %.80q",
			strings.Join(names, ", "), strings.Join(best.names, string(best.separator))), cure)
	default:
		for _, name := range r.absent(best, false) {
			cure := fmt.Sprintf("add it, or rename one of %.200q", strings.Join(best.names, ", "))
			if near := best.nearest(name); near != "" {
				cure = fmt.Sprintf("if %q is meant, rename it to %s", near, name)
			}
			r.report(source.Error, best.line, 0, "the header has no column "+name, cure)
		}
	}
}

// isRepeatedBy reports whether the declared cells of a record are the header again, as where two exports were joined.
// With one column, that cannot be told from a row.
func (h *header) isRepeatedBy(cells []string) bool {
	for c, field := range h.fields {
		if field >= 0 && cells[c] != h.names[field] {
			return false
		}
	}
	return h.named > 1
}
