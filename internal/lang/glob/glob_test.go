package glob

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func mustCompile(t rapid.TB, pattern string) *Glob {
	t.Helper()
	g, err := CompileCapturing(pattern)
	if err != nil {
		t.Fatalf("%s: %v", pattern, err)
	}
	return g
}

func TestMatch(t *testing.T) {
	for _, c := range []struct{ pattern, matches, misses string }{
		{"/a/b", "/a/b", "/a/b/ /a/bc /a"},
		{"/a/*", "/a/b /a/.hidden", "/a /a/b/c"},
		{"/a/?", "/a/b /a/é /a/\xff /a/\n", "/a/ /a/bc /a//"},
		{"/a/**", "/a/b /a/b/c /a/.b", "/a /a/ /ab"},
		{"/**", "/a /a/b", "/"},
		{"**", "/ a /a/b", ""},
		{"/a/**/b", "/a/b /a/x/b /a/x/y/b", "/ab /a/xb /a/b/c"},
		{"**/b", "b /b /x/b", "/xb"},
		{"/a/**.txt", "/a/b.txt /a/b/c.txt", "/a.txt"},
		{"*.{jpg,png}", "a.jpg .png", "a.gif d/a.jpg"},
		{"/{a,b{c,d},}/x", "/a/x /bd/x //x", "/b/x"},
		{`/\[id\]`, "/[id]", "/i"},
		{"{/a/**,/b}", "/a/x /b", "/a /a/ /b/x"},
		{`/a\*\{b\,c\}[1],\d`, `/a*{b,c}[1],\d`, "/ax"},
	} {
		g := mustCompile(t, c.pattern)
		for text := range strings.SplitSeq(c.matches, " ") {
			if !g.Match(text) {
				t.Errorf("%s misses %q", c.pattern, text)
			}
		}
		for text := range strings.FieldsSeq(c.misses) {
			if g.Match(text) {
				t.Errorf("%s matches %q", c.pattern, text)
			}
		}
	}
}

func TestOuterDirectoryDecidesCapture(t *testing.T) {
	values := make([]string, 1)
	if !mustCompile(t, "/**/clients/{company}/**").Capture("/x/clients/acme/clients/rival/f", values) || values[0] != "acme" {
		t.Errorf("captured %q", values)
	}
}

func TestErrors(t *testing.T) {
	for pattern, want := range map[string]string{
		"/a/{b,c":                 "{ without a }",
		"/a}":                     "} without a {",
		"/{a}/{a}":                "twice",
		"/{ company }/**":         "neither",
		"/{my-label}/**":          "neither",
		"{/{a},/b}":               "inside a choice",
		strings.Repeat("{", 1000): "more than 256",
	} {
		if _, err := CompileCapturing(pattern); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", pattern, err, want)
		}
	}
	if _, err := Compile("/{company}/**"); err == nil {
		t.Error("a capture passed outside a files rule")
	}
}

func TestNoExponentialSearch(t *testing.T) {
	for _, unit := range []string{"*a", "**a", "{a,a}", "{,a}?"} {
		if mustCompile(t, strings.Repeat(unit, 60)+"b*").Match(strings.Repeat("a", 20000)) {
			t.Errorf("%s matched", unit)
		}
	}
}

// drawPattern returns a pattern and a regular expression that means the same.
func drawPattern(t *rapid.T) (pattern, re string) {
	pieces := [][2]string{
		{"a", "a"}, {"b", "b"}, {"é", "é"}, {"/", "/"}, {"/", "/"}, {"?", "[^/]"}, {"*a", "[^/]*a"}, {"*/", "[^/]*/"},
		{"a**b", "a.*?b"}, {"/**/", "/(?:.*?/)??"}, {"{a,b/,}", "(?:a|b/|)"}, {"{}", ""},
	}
	for i, piece := range rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 6).Draw(t, "pieces") {
		if piece[0] == "{}" {
			piece = [2]string{"{" + string(rune('p'+i)) + "}", "([^/]+)"}
		}
		pattern, re = pattern+piece[0], re+piece[1]
	}
	if rapid.Bool().Draw(t, "beneath") {
		pattern, re = pattern+"/**", re+"/.+"
	}
	return pattern, "^" + re + "$"
}

var anyText = rapid.StringOfN(rapid.RuneFrom([]rune("aab//é")), 0, 8, -1)

func captured(g *Glob, text string) []string {
	values := make([]string, len(g.Captures()))
	if !g.Capture(text, values) {
		return nil
	}
	return append(values, "matched")
}

func TestAgreesWithRegexp(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern, re := drawPattern(t)
		g, reference := mustCompile(t, pattern), regexp.MustCompile(re)
		for _, text := range rapid.SliceOfN(anyText, 50, 50).Draw(t, "texts") {
			want := reference.FindStringSubmatch(text)
			if want != nil {
				want = append(want[1:], "matched")
			}
			if got := captured(g, text); !slices.Equal(got, want) {
				t.Fatalf("%s on %q: got %q, want %q", pattern, text, got, want)
			}
		}
	})
}

func TestResiduesAreSound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern, _ := drawPattern(t)
		g := mustCompile(t, pattern)
		names := rapid.SliceOfN(anyText.Filter(func(s string) bool { return s != "" }), 30, 30).Draw(t, "names")
		firstWith := map[Residue]string{}
		for _, dir := range rapid.SliceOfN(anyText, 30, 30).Draw(t, "dirs") {
			dir = strings.TrimSuffix(dir, "/") + "/"
			settled := make([]string, len(g.Captures()))
			residue := g.Beneath(dir, settled)
			if firstWith[residue] == "" {
				firstWith[residue] = dir
			}
			for _, name := range names {
				got := captured(g, dir+name)
				if got != nil && !residue.Some || got == nil && residue.All ||
					residue.Settled && !slices.Equal(got, append(settled, "matched")) ||
					!slices.Equal(got, captured(g, firstWith[residue]+name)) {
					t.Fatalf("%s: %q beneath %q and %q belies %+v", pattern, name, dir, firstWith[residue], residue)
				}
			}
		}
	})
}

func TestResiduesInsideOneCompanyAreEqual(t *testing.T) {
	g := mustCompile(t, "/clients/{sector}/{company}/**")
	acme := g.Beneath("/clients/banks/acme", nil)
	if !acme.Settled || acme != g.Beneath("/clients/banks/acme/x/y", nil) || acme == g.Beneath("/clients/banks/rival", nil) {
		t.Errorf("got %+v", acme)
	}
}

func TestMatchDoesNotAllocate(t *testing.T) {
	g, values := mustCompile(t, "/clients/{sector}/{company}/**"), make([]string, 2)
	if n := testing.AllocsPerRun(10, func() { g.Capture("/clients/banks/acme/reports/q3.txt", values) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}
