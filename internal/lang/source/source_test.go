package source_test

import (
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/source"
)

func TestTheCaretIsUnderTheColumn(t *testing.T) {
	long := strings.Repeat("a", 120)
	for _, test := range []struct {
		line          string
		column        int
		shown, indent string
	}{
		{"\tab", 3, " ab", "  "},
		{"日本e\u0301x", 5, "日本e\u0301x", "     "},
		{"\x1b[2Jx\xff", 5, `\x1b[2Jx\xff`, "       "},
		{"ab", 3, "ab", "  "},
		{"b" + long + long + "b", 122, "..." + long + long + "...", strings.Repeat(" ", 123)},
	} {
		var files source.Files
		files.Add("f\n", "first\n"+test.line, false)
		found := source.Diagnostics{{Severity: source.Error, Pos: source.Pos{File: "f\n", Line: 2, Column: test.column}, Message: "bad"}}
		files.Quote(found)
		var printed strings.Builder
		found.Print(&printed)
		heading, excerpt, _ := strings.Cut(printed.String(), "\n")
		if want := "    2 | " + test.shown + "\n      | " + test.indent + "^\n"; excerpt != want || !strings.HasPrefix(heading, `f\n:2:`) {
			t.Errorf("got\n%swant\n%s", &printed, want)
		}
	}
}

func TestNearest(t *testing.T) {
	names := []string{"id", "uid", "path", "method", "size", "world_writable"}
	for typed, want := range map[string]string{
		"pth": "path", "Path": "path", "mehtod": "method", "worldwriteable": "world_writable", "x": "", "colour": "", "path": "",
	} {
		if got := source.Nearest(typed, names); got != want {
			t.Errorf("%s: got %q, want %q", typed, got, want)
		}
	}
}
