package recorder

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// noSteps is the end of a recording that has no step yet.
const noSteps = -event.Forever

var (
	opening = regexp.MustCompile(`^\[?\{"time":`)
	timed   = regexp.MustCompile(opening.String() + `"([^"]*)"`)
)

// prepare makes an earlier recording end with a whole line, and returns the time of that.
func prepare(name string) (end event.Time, err error) {
	info, _ := os.Stat(name) // if it cannot be created either, opening it tells
	if info == nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return noSteps, nil
	}
	file, err := os.OpenFile(name, os.O_RDWR, 0)
	if err != nil {
		return 0, hint.With(fmt.Errorf("cannot open the recording: %w", err), "name a file that you can write to")
	}
	defer func() { _ = file.Close() }()

	foreign := hint.With(fmt.Errorf("%s exists and is not a recording", name),
		"name a new file, or a recording to go on with; this one has been left as it is")
	start := make([]byte, 16)
	if _, _ = file.ReadAt(start, 0); !opening.Match(start) && !strings.HasPrefix(gapLine, string(start)) {
		return 0, foreign
	}
	last, whole, err := lastLine(file, info.Size())
	if err != nil {
		return 0, err
	}
	if string(last)+"\n" == gapLine { // nothing has happened since a rotation
		if last, err = lineBefore(file, whole-int64(len(gapLine))-1); err != nil {
			return 0, err
		}
	}
	if len(last) == 0 && whole <= int64(len(gapLine)) {
		return noSteps, file.Truncate(0)
	}
	end, ok := timeOf(last)
	if !ok {
		return 0, foreign
	}
	if whole > info.Size() {
		_, err = file.WriteAt([]byte("\n"), info.Size())
		return end, err
	}
	return end, file.Truncate(whole)
}

// lastLine passes over the part of a line that a crash or a full disk has left. It also returns the length of the file
// up to and with that line's newline, which may be missing.
func lastLine(file *os.File, size int64) (line []byte, whole int64, err error) {
	if line, err = lineBefore(file, size); err != nil || json.Valid(line) {
		return line, size + 1, err
	}
	whole = size - int64(len(line))
	line, err = lineBefore(file, whole-1)
	return line, whole, err
}

// lineBefore returns what lies between an offset and the newline before it.
func lineBefore(file *os.File, offset int64) (line []byte, err error) {
	for offset > 0 {
		block := make([]byte, min(offset, 64<<10))
		offset -= int64(len(block))
		if _, err := file.ReadAt(block, offset); err != nil {
			return nil, err
		}
		newline := bytes.LastIndexByte(block, '\n')
		if line = slices.Concat(block[newline+1:], line); newline >= 0 {
			break
		}
	}
	return line, nil
}

func timeOf(line []byte) (at event.Time, ok bool) {
	found := timed.FindSubmatch(line)
	if found == nil {
		return 0, false
	}
	t, err := time.Parse(time.RFC3339Nano, string(found[1]))
	return event.TimeOf(t), err == nil
}
