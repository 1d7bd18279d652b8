package table

import (
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/textenc"
)

const saveAsCSV = `in the spreadsheet, choose "Save as" and the type "CSV UTF-8"`

// otherFormats are told by how their files start.
var otherFormats = []struct{ magic, name, cure string }{
	{"PK\x03\x04", "a workbook or a zip archive", saveAsCSV},
	{"\xd0\xcf\x11\xe0", "an Excel workbook", saveAsCSV},
	{"<?xml", "XML, perhaps a workbook", saveAsCSV},
	{"\x1f\x8b", "a compressed file", "unpack it with gunzip"},
	{"%PDF-", "a PDF file", "export the table as CSV"},
}

// decode sets the reader's text.
func (r *reader) decode(raw []byte) bool {
	if len(raw) > maxFileSize {
		r.report(source.Error, 0, 0, errTooLarge.Error(), hint.Of(errTooLarge))
		return false
	}
	for _, format := range otherFormats {
		if bytes.HasPrefix(raw, []byte(format.magic)) {
			r.report(source.Error, 0, 0, "this is "+format.name+", not a CSV file", format.cure)
			return false
		}
	}
	decoded := bytes.NewBuffer(make([]byte, 0, len(raw)+bytes.MinRead))
	_, err := io.Copy(decoded, textenc.NewReader(bytes.NewReader(raw)))
	text := bytes.TrimSuffix(decoded.Bytes(), []byte("\x1a")) // DOS marks the end of a file with it
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		r.report(source.Error, 0, 0, "this is not a text file", "if the export was cut short, run it again; else, "+saveAsCSV)
		return false
	}
	if r.text = unixLines(text); !utf8.Valid(r.text) {
		r.decodeWindows1252()
	}
	return true
}

// unixLines is textenc.UnixLines in place, since a table can be large.
func unixLines(text []byte) []byte {
	joined := text[:0]
	for {
		line, rest, found := bytes.Cut(text, []byte("\r"))
		if joined = append(joined, line...); !found {
			return joined
		}
		if text = rest; !bytes.HasPrefix(rest, []byte("\n")) {
			joined = append(joined, '\n')
		}
	}
}

// decodeWindows1252 keeps the lines that are UTF-8, since two programs may have written to one file.
func (r *reader) decodeWindows1252() {
	text, number, warned := make([]byte, 0, len(r.text)), 0, false
	for line := range bytes.Lines(r.text) {
		if number++; utf8.Valid(line) {
			text = append(text, line...)
			continue
		}
		if !warned {
			warned = true
			r.report(source.Warning, number, 0, "the file is not in UTF-8, so it is read as Windows-1252", saveAsCSV)
		}
		for _, b := range line {
			text = utf8.AppendRune(text, charmap.Windows1252.DecodeByte(b))
		}
	}
	r.text = text
}
