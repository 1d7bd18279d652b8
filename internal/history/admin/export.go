package admin

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/textenc"
)

// An export is JSON Lines: a header, the records, and a trailer. Each record is there twice, once for people and their
// tools, and once as its stored bytes, which is what an import reads. The trailer's digest covers all lines before it,
// so an export that was cut short or edited is refused.
const exportStart = `{"lascofs_history":`

// Limits on what an import reads.
const (
	// maxExportLine has room for the largest record in base64.
	maxExportLine = 2 * store.MaxEntrySize
	// maxExportMargin bounds the header, and the blank lines after the trailer.
	maxExportMargin = 64 << 10
)

type exportLine struct {
	Version json.Number `json:"lascofs_history"`

	Seq  uint64 `json:"seq"`
	Data []byte `json:"data"`

	Digest string `json:"sha256"`
}

// Export writes all that a history held at one moment, and returns the number of records.
func Export(h History, w io.Writer) (count uint64, err error) {
	out, digest := bufio.NewWriterSize(w, 64<<10), sha256.New()
	lines := io.MultiWriter(out, digest)
	fmt.Fprintf(lines, "%s%d}\n", exportStart, record.Version)
	var (
		decoder record.Decoder
		line    object
	)
	_, err = h.Scan(func(entry store.Entry) error {
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		const dataKey, end = `,"data":"`, "\"}\n"
		line = openRecord(line[:0], r)
		if len(line)+len(dataKey)+base64.StdEncoding.EncodedLen(len(entry.Data))+len(end) >= maxExportLine {
			line = openRecordHeader(line[:0], r)
		}
		line = base64.StdEncoding.AppendEncode(append(line, dataKey...), entry.Data)
		count++
		_, err = lines.Write(append(line, end...))
		return err
	})
	if err != nil {
		return 0, nameDamage(h, err)
	}
	fmt.Fprintf(out, "{\"records\":%d,\"sha256\":\"%x\"}\n", count, digest.Sum(nil))
	return count, out.Flush()
}

// Import makes a new history of all that an export holds, or nothing, and returns the number of records.
func Import(location string, export io.Reader, name string) (count uint64, err error) {
	source := &exportReader{from: export, name: name}
	err = locate.Import(location, source)
	return source.count, err
}

// exportReader is a store.Source that can be scanned once.
type exportReader struct {
	from  io.Reader
	name  string
	line  int
	count uint64
	// searched is how much of the current line is known to hold no newline.
	searched int
}

func (e *exportReader) Scan(visit func(store.Entry) error) (head store.Position, err error) {
	lines, digest := bufio.NewScanner(plainText(e.from)), sha256.New()
	lines.Buffer(nil, maxExportLine)
	lines.Split(e.splitLines)
	var decoder record.Decoder
	for e.line = 1; lines.Scan(); e.line++ {
		line, err := e.parse(lines.Bytes())
		switch {
		case err != nil:
			return head, err
		case line.Digest != "":
			return head, e.finish(lines, line.Digest == hex.EncodeToString(digest.Sum(nil)))
		}
		digest.Write(lines.Bytes())
		if digest.Write([]byte{'\n'}); e.line == 1 {
			continue
		}
		entry := store.Entry{Seq: line.Seq, Data: line.Data}
		if _, err := decoder.Decode(entry); errors.Is(err, store.ErrNewer) {
			return head, store.Named(e.name, err)
		} else if err != nil || entry.Seq <= head.Seq {
			return head, e.damaged("the record is garbled or out of order")
		}
		if err := visit(entry); err != nil {
			return head, err
		}
		head, e.count = entry.Position(), e.count+1
	}
	switch err := lines.Err(); {
	case e.line == 1 && (err == nil || errors.Is(err, bufio.ErrTooLong)):
		return head, e.foreign()
	case errors.Is(err, bufio.ErrTooLong):
		return head, e.damaged(fmt.Sprintf("the line is too long: the limit is %d MiB", maxExportLine>>20))
	case err != nil:
		return head, e.damaged(err.Error())
	}
	return head, e.damaged("it ends before its last line, so it was cut short")
}

// splitLines is bufio.ScanLines, but searches each byte only once: a pipe delivers a long line in small pieces.
func (e *exportReader) splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if atEOF || bytes.IndexByte(data[e.searched:], '\n') >= 0 {
		e.searched = 0
		return bufio.ScanLines(data, atEOF)
	}
	if e.searched = len(data); e.line == 1 && len(data) > maxExportMargin {
		return 0, nil, bufio.ErrTooLong
	}
	return 0, nil, nil
}

func (e *exportReader) parse(text []byte) (line exportLine, err error) {
	err = json.Unmarshal(text, &line)
	switch {
	case e.line == 1 && line.Version == "":
		return line, e.foreign()
	case e.line == 1:
		return line, store.Named(e.name, store.CheckVersion(line.Version.String(), record.Version))
	case err != nil:
		return line, e.damaged("the line is garbled or cut short")
	}
	return line, nil
}

func (e *exportReader) finish(lines *bufio.Scanner, intact bool) error {
	if !intact {
		return e.damaged("the lines before it have been changed")
	}
	margin := 0
	for e.line++; lines.Scan(); e.line++ {
		if margin += 1 + len(lines.Bytes()); margin > maxExportMargin || len(bytes.TrimSpace(lines.Bytes())) > 0 {
			return e.damaged("it goes on after its last line")
		}
	}
	if err := lines.Err(); err != nil {
		return e.damaged(err.Error())
	}
	return nil
}

func (e *exportReader) foreign() error {
	return hint.With(fmt.Errorf("%s is %w export", e.name, store.ErrForeign), "give a file that 'lascofs history export' wrote")
}

func (e *exportReader) damaged(detail string) error {
	return hint.With(fmt.Errorf("%s:%d: %w", e.name, e.line, store.Damage(detail)),
		"use another backup; to change a history, use forget and relabel rather than an editor")
}

// plainText undoes gzip, and what editors do to a text's encoding.
func plainText(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		if unzipped, err := gzip.NewReader(buffered); err == nil {
			return textenc.NewReader(unzipped)
		}
	}
	return textenc.NewReader(buffered)
}

// exportFile is an export as a History that can only be read.
type exportFile string

func isExport(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	start := make([]byte, len(exportStart))
	_, _ = io.ReadFull(plainText(file), start)
	return string(start) == exportStart
}

func (f exportFile) Scan(visit func(store.Entry) error) (store.Position, error) {
	file, err := os.Open(string(f))
	if err != nil {
		return store.Position{}, err
	}
	defer func() { _ = file.Close() }()
	return (&exportReader{from: file, name: string(f)}).Scan(visit)
}

func (f exportFile) Amend(record.Body) error {
	return hint.With(fmt.Errorf("%s is an export, which cannot be changed", f), "make a history of it with 'lascofs history import'")
}

func (f exportFile) Location() string { return string(f) }

func (exportFile) Close() error { return nil }
