package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const readSize = 128 << 10

// lineBuffer cuts input into lines. Unlike bufio.Scanner, it tells when the next line needs a read that may block.
type lineBuffer struct {
	input io.Reader
	data  []byte
	start int // of the next line
	clean int // data[start:clean] has no newline
	err   error
}

var errLineTooLong = fmt.Errorf("the line is longer than %d MiB, which is the limit", MaxLineBytes>>20)

// next returns a line that has been read already.
func (b *lineBuffer) next() (line []byte, ok bool) {
	end := len(b.data)
	if i := bytes.IndexByte(b.data[b.clean:], '\n'); i >= 0 {
		end = b.clean + i
		b.clean = end + 1
	} else if b.clean = end; b.start == end || !errors.Is(b.err, io.EOF) {
		return nil, false
	}
	line, b.start = b.data[b.start:end], b.clean
	return line, true
}

// fill reads once, or sets b.err. It is for when next has nothing.
func (b *lineBuffer) fill() {
	if b.start > 0 {
		b.data = b.data[:copy(b.data, b.data[b.start:])]
		b.start, b.clean = 0, len(b.data)
	}
	if len(b.data) > MaxLineBytes {
		b.err = errLineTooLong
		return
	}
	if len(b.data) == cap(b.data) {
		b.data = append(make([]byte, 0, min(max(readSize, 4*len(b.data)), MaxLineBytes+1)), b.data...)
	}
	var n int
	n, b.err = b.input.Read(b.data[len(b.data):min(cap(b.data), len(b.data)+readSize)])
	b.data = b.data[:len(b.data)+n]
}
