package textenc_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/lascofs/lascofs/internal/text/textenc"
)

func TestEncodings(t *testing.T) {
	for raw, want := range map[string]string{
		"":                                 "",
		"a":                                "a",
		"plain é":                          "plain é",
		"caf\xe9":                          "caf\xe9",
		"\x1f\x8b\x08\x00":                 "\x1f\x8b\x08\x00",
		"\xef\xbb\xbf":                     "",
		"\xef\xbb\xbfé":                    "é",
		"\xff\xfea\x00\x3d\xd8\x00\xde":    "a😀",
		"\xfe\xff\x00a\x00\xe9":            "aé",
		"{\x00}\x00":                       "{}",
		"\x00{\x00}":                       "{}",
		"\xff\xfe\x00\x00\xe9\x00\x00\x00": "é",
		"\x00\x00\xfe\xff\x00\x00\x00\xe9": "é",
	} {
		got, err := io.ReadAll(textenc.NewReader(iotest.OneByteReader(strings.NewReader(raw))))
		if string(got) != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", raw, got, err, want)
		}
	}
}

func TestAnErrorAmongTheFirstBytesIsNotLost(t *testing.T) {
	got, err := io.ReadAll(textenc.NewReader(iotest.TimeoutReader(iotest.OneByteReader(strings.NewReader("abcdef")))))
	if string(got) != "a" || !errors.Is(err, iotest.ErrTimeout) {
		t.Errorf("got %q, %v", got, err)
	}
}
