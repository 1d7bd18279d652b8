// Package textenc reads text as editors save it: with or without a byte-order mark, in UTF-8, UTF-16 or UTF-32.
package textenc

import (
	"bytes"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// NewReader returns r's text in UTF-8, without a byte-order mark. Text that is not marked as anything else passes
// unchanged, valid or not: a legacy code page cannot be told from the bytes, so the caller must report it.
// Nothing is read before the first call of Read.
func NewReader(r io.Reader) io.Reader { return &reader{raw: r} }

type reader struct {
	raw, decoded io.Reader
}

func (r *reader) Read(p []byte) (int, error) {
	if r.decoded == nil {
		r.decoded = decode(r.raw)
	}
	return r.decoded.Read(p)
}

func decode(raw io.Reader) io.Reader {
	head := make([]byte, 4)
	n, err := readHead(raw, head)
	if err != nil {
		raw = failedReader{err}
	}
	wide, markLength := detect(head[:n])
	text := io.MultiReader(bytes.NewReader(head[markLength:n]), raw)
	if wide == nil {
		return text
	}
	return wide.NewDecoder().Reader(text)
}

// readHead differs from io.ReadFull in that it tells a short text from a reader that was cut off.
func readHead(r io.Reader, head []byte) (n int, err error) {
	for n < len(head) && err == nil {
		var more int
		more, err = r.Read(head[n:])
		n += more
	}
	return n, err
}

// detect returns the encoding, or nil for UTF-8, and the length of its mark. Policies and traces start with an ASCII
// character, so UTF-16 shows by its zero bytes even without a mark.
func detect(head []byte) (wide encoding.Encoding, markLength int) {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch {
	case starts("\xef\xbb\xbf"):
		return nil, 3
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe"):
		return little, 2
	case starts("\xfe\xff"):
		return big, 2
	case len(head) >= 2 && isASCIIText(head[0]) && head[1] == 0:
		return little, 0
	case len(head) >= 2 && head[0] == 0 && isASCIIText(head[1]):
		return big, 0
	}
	return nil, 0
}

func isASCIIText(b byte) bool { return b >= '\t' && b <= '~' }

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// UnixLines ends every line with a line feed alone.
func UnixLines(text string) string { return lineEnds.Replace(text) }
