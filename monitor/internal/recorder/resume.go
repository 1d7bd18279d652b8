package recorder

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"

	"github.com/lascofs/lascofs/internal/hint"
)

// prepare reports whether there is an earlier recording to go on with, and makes that end with a whole line.
func prepare(name string) (resumed bool, err error) {
	info, _ := os.Stat(name) // if it cannot be created either, opening it tells
	if info == nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false, nil
	}
	file, err := os.OpenFile(name, os.O_RDWR, 0)
	if err != nil {
		return false, hint.With(fmt.Errorf("cannot open the recording: %w", err), "name a file that you can write to")
	}
	defer func() { _ = file.Close() }()

	const opening = `{"time":`
	start := make([]byte, len(opening)+1)
	if _, _ = file.ReadAt(start, 0); !bytes.Contains(start, []byte(opening)) {
		return false, hint.With(fmt.Errorf("%s exists and is not a recording", name),
			"name a new file, or a recording to go on with; this one has been left as it is")
	}
	return true, mendEnd(file, info.Size())
}

// mendEnd drops the part of a line that a crash or a full disk has left.
func mendEnd(file *os.File, size int64) error {
	var last []byte
	for offset := size; offset > 0; {
		block := make([]byte, min(offset, 64<<10))
		offset -= int64(len(block))
		if _, err := file.ReadAt(block, offset); err != nil {
			return err
		}
		newline := bytes.LastIndexByte(block, '\n')
		if last = slices.Concat(block[newline+1:], last); newline >= 0 {
			break
		}
	}
	if json.Valid(last) {
		_, err := file.WriteAt([]byte("\n"), size)
		return err
	}
	return file.Truncate(size - int64(len(last)))
}
