// Package accessreport selects entries of access logs as a person asks for them, and prints them.
package accessreport

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// Printer writes entries in one format.
type Printer interface {
	Entry(*accesslog.Entry) error
	// Finish is told why entries may be missing.
	Finish(unreadable error) error
}

// linePrinter is a format that keeps nothing.
type linePrinter struct {
	out    *bufio.Writer
	format func(dst []byte, e *accesslog.Entry) []byte
}

func (p linePrinter) Entry(e *accesslog.Entry) error {
	_, err := p.out.Write(append(p.format(p.out.AvailableBuffer(), e), '\n'))
	return err
}

func (p linePrinter) Finish(error) error { return p.out.Flush() }

// JSON prints one object a line.
func JSON(out *bufio.Writer) Printer {
	return linePrinter{out, func(dst []byte, e *accesslog.Entry) []byte { return e.AppendJSON(dst) }}
}

// Text prints one line for each entry.
func Text(out *bufio.Writer, withHost bool) Printer {
	return linePrinter{out, func(dst []byte, e *accesslog.Entry) []byte {
		dst = append(e.Time.Go().AppendFormat(dst, time.DateTime), "  "...)
		if withHost {
			dst = appendColumn(dst, e.Host, 10)
		}
		dst = appendColumn(appendColumn(dst, cmp.Or(string(e.Verdict), string(e.Kind)), 7), e.User, 10)
		if e.Kind != accesslog.KindAccess {
			return append(appendColumn(dst, e.Op, 10), safetext.Line(sentenceOf(e))...)
		}
		dst = append(appendColumn(dst, action(e), 10), safetext.Line(e.Path)...)
		if e.To != "" {
			dst = append(append(dst, " -> "...), safetext.Line(e.To)...)
		}
		for _, remark := range [...]string{labelsText(e.Labels), e.Program, remarkOn(e)} {
			if remark != "" {
				dst = append(append(dst, "  "...), safetext.Line(remark)...)
			}
		}
		return dst
	}}
}

func appendColumn(dst []byte, text string, width int) []byte {
	text = safetext.Line(text)
	return append(append(dst, text...), "            "[:2+max(0, width-len(text))]...)
}

// action says what an open was for, and gives any other operation its own name.
func action(e *accesslog.Entry) string {
	if (e.Op == "open" || e.Op == "opendir") && len(e.Methods) > 0 {
		return strings.Join(e.Methods, "+")
	}
	return e.Op
}

func sentenceOf(e *accesslog.Entry) string {
	if e.Reason == "" || strings.Contains(e.Message, e.Reason) {
		return e.Message
	}
	return e.Message + "; reason: " + e.Reason
}

func labelsText(labels event.Attrs) (text string) {
	for _, label := range labels {
		text += " " + label.Name + "=" + label.Value.Text()
	}
	return strings.TrimPrefix(text, " ")
}

func remarkOn(e *accesslog.Entry) string {
	parts := slices.Clip(e.Policies)
	if e.Message != "" {
		parts = append(parts, e.Message)
	}
	if e.Failed {
		parts = append(parts, "then failed")
	}
	if len(parts) == 0 {
		return ""
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

var csvColumns = []string{"time", "user", "uid", "op", "path", "verdict", "to", "methods", "failed", "policies", "program", "host", "seq", "kind", "message", "reason"}

// CSV prints a heading, and then a row for each entry, with a column for each of the labels.
func CSV(out *bufio.Writer, labels []string) Printer {
	heading := []byte(strings.Join(csvColumns, ","))
	for _, name := range labels {
		if slices.Contains(csvColumns, name) {
			name = "label:" + name
		}
		heading = appendCell(heading, name)
	}
	_, _ = out.Write(append(heading, '\n')) // Finish returns an error too
	return linePrinter{out, func(dst []byte, e *accesslog.Entry) []byte {
		dst = e.Time.Go().AppendFormat(dst, time.RFC3339Nano)
		for _, cell := range [...]string{
			e.User, strconv.FormatUint(uint64(e.UID), 10), e.Op, e.Path, string(e.Verdict), e.To, strings.Join(e.Methods, " "),
			strconv.FormatBool(e.Failed), strings.Join(e.Policies, " "), e.Program, e.Host, strconv.FormatInt(e.Seq, 10), string(e.Kind), e.Message, e.Reason,
		} {
			dst = appendCell(dst, cell)
		}
		for _, name := range labels {
			if label := e.Labels.Get(name); label.IsMissing() {
				dst = append(dst, ',')
			} else {
				dst = appendCell(dst, label.Text())
			}
		}
		return dst
	}}
}

// appendCell keeps a spreadsheet from taking text for a formula, also one that splits rows at semicolons.
func appendCell(dst []byte, text string) []byte {
	text = safetext.Line(text)
	if strings.Contains(text, ";") {
		parts := strings.Split(text, ";")
		for i := range parts {
			parts[i] = defused(parts[i])
		}
		text = strings.Join(parts, ";")
	}
	if text = defused(text); !strings.ContainsAny(text, `",;`) {
		return append(append(dst, ','), text...)
	}
	return append(append(append(dst, `,"`...), strings.ReplaceAll(text, `"`, `""`)...), '"')
}

func defused(text string) string {
	if start := strings.TrimLeft(text, ` "`); start != "" && strings.IndexByte("=+-@", start[0]) >= 0 {
		return "'" + text
	}
	return text
}

type pathPrinter struct {
	out        *bufio.Writer
	terminator byte
	printed    map[[16]byte]struct{}
	skipped    string
}

// Paths prints each path once, for rsync --files-from. It keeps 16 bytes for each.
func Paths(out *bufio.Writer, terminator byte) Printer {
	return &pathPrinter{out: out, terminator: terminator, printed: map[[16]byte]struct{}{}}
}

func (p *pathPrinter) Entry(e *accesslog.Entry) (err error) {
	for _, path := range [...]string{e.Path, e.To} {
		sum := sha256.Sum256([]byte(path))
		if _, again := p.printed[[16]byte(sum[:])]; again || path == "" || e.Kind != accesslog.KindAccess {
			continue
		}
		if p.printed[[16]byte(sum[:])] = struct{}{}; p.terminator == '\n' && strings.ContainsFunc(path, func(r rune) bool { return r < ' ' && r != '\t' }) {
			p.skipped = cmp.Or(p.skipped, path)
			continue
		}
		_, err = p.out.Write(append(append(p.out.AvailableBuffer(), path...), p.terminator))
	}
	return err
}

func (p *pathPrinter) Finish(error) error {
	var err error
	if p.skipped != "" {
		err = hint.With(fmt.Errorf("left out the names that have a line break or another control character, such as %q", p.skipped),
			"use --format paths0, and give rsync --from0")
	}
	return errors.Join(p.out.Flush(), err)
}
