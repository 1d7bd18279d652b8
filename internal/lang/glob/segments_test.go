package glob

import (
	"slices"
	"testing"
)

func TestExpand(t *testing.T) {
	for pattern, want := range map[string][]string{
		"/a/**":            {"/a/**"},
		"/a{,/**}":         {"/a", "/a/**"},
		"/{a,b{c,d}}/{x}":  {"/a/{x}", "/bc/{x}", "/bd/{x}"},
		`/\{a,b\}{c\,,d}`:  {`/\{a,b\}c\,`, `/\{a,b\}d`},
		"{a,b}{c,d}{e,f}g": {"aceg", "acfg", "adeg", "adfg", "bceg"},
	} {
		if got := Expand(pattern, 5); !slices.Equal(got, want) {
			t.Errorf("%s gives %q, want %q", pattern, got, want)
		}
	}
}

func TestAQuotedTextIsALiteral(t *testing.T) {
	for _, text := range []string{"", "/a", `/*?{a,b}[c]\`, `\\*`, "\xff"} {
		g, err := Compile(Quote(text))
		if err != nil {
			t.Fatal(err)
		}
		if got, isLiteral := g.Literal(); got != text || !isLiteral {
			t.Errorf("%q comes back as %q, %t", text, got, isLiteral)
		}
	}
}
