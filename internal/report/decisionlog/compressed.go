package decisionlog

import (
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// decompress returns the text of a log that logrotate has compressed, and nil for any other file.
func decompress(file *os.File) (io.Reader, error) {
	start := make([]byte, 6)
	n, _ := file.ReadAt(start, 0)
	switch has := func(magic string) bool { return strings.HasPrefix(string(start[:n]), magic) }; {
	case has("\x1f\x8b"):
		text, err := gzip.NewReader(file)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", file.Name(), err)
		}
		return text, nil
	case has("BZh"):
		return bzip2.NewReader(bufio.NewReader(file)), nil
	case has("\xfd7zXZ"), has("\x28\xb5\x2f\xfd"), has("\x04\x22\x4d\x18"):
		return nil, hint.With(fmt.Errorf("%s is compressed with xz, zstd or lz4", file.Name()), "unpack it first; gzip and bzip2 are read as they are")
	}
	return nil, nil
}
