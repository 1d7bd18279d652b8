package auditd

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

const (
	// maxLine is far above the 8,970 bytes of the daemon's longest record.
	maxLine   = 1 << 20
	chunkSize = 64 << 10
	// idleTimeout is how long a live log may be silent before the calls that wait are judged.
	idleTimeout = time.Second
)

var errIdle = errors.New("no input for a while")

// lineReader splits its input into lines, and can tell when it has stalled.
type lineReader struct {
	input   io.Reader
	number  uint64 // of the latest line
	pending string
	err     error

	buffer  []byte
	reading chan chunk // set while a read is under way
}

type chunk struct {
	text string
	err  error
}

// next returns a line without its end. With a timeout, it returns errIdle once the input has been silent for idleTimeout.
func (l *lineReader) next(withTimeout bool) (string, error) {
	for searched := 0; ; {
		if end := strings.IndexByte(l.pending[searched:], '\n'); end >= 0 {
			return l.cut(searched+end, 1), nil
		}
		switch searched = len(l.pending); {
		case searched > maxLine:
			return "", fmt.Errorf("the line is longer than %d bytes, so this is no audit log", maxLine)
		case errors.Is(l.err, io.EOF) && searched > 0:
			return l.cut(searched, 0), nil
		case l.err != nil:
			return "", l.err
		case !l.fill(withTimeout):
			return "", errIdle
		}
	}
}

// cut copies the line, so that what is kept of it does not keep its whole chunk.
func (l *lineReader) cut(length, ending int) string {
	line := l.pending[:length]
	l.pending = l.pending[length+ending:]
	l.number++
	return strings.Clone(strings.TrimSpace(line))
}

func (l *lineReader) fill(withTimeout bool) bool {
	if l.reading == nil {
		if l.buffer == nil {
			l.buffer = make([]byte, chunkSize)
		}
		l.reading = make(chan chunk, 1)
		go func(done chan<- chunk) {
			n, err := l.input.Read(l.buffer)
			done <- chunk{string(l.buffer[:n]), err}
		}(l.reading)
	}
	var timeout <-chan time.Time
	if withTimeout {
		timeout = time.After(idleTimeout)
	}
	select {
	case c := <-l.reading:
		l.pending, l.err, l.reading = l.pending+c.text, c.err, nil
		return true
	case <-timeout:
		return false
	}
}
