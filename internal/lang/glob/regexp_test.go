package glob_test

import (
	"math/rand/v2"
	"regexp"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/glob"
)

func TestRegexpMatchesWhatThePatternMatches(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	draw := func(most int, pieces ...string) (text string) {
		for range random.IntN(most + 1) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	for range 3000 {
		g, err := glob.CompileCapturing(draw(6, "/", "/", "a", ".", "é", "*", "**", "?", "{x}", "{a,/**}", "{,b{*,/}}", `\*`))
		if err != nil {
			continue
		}
		translated := regexp.MustCompile(g.Regexp(nil))
		for range 30 {
			text := draw(6, "/", "/", "a", "a", "b", ".", "é", "*", "\n", "\xff")
			if g.Match(text) != translated.MatchString(text) {
				t.Fatalf("%q and %q differ on %q", g, translated, text)
			}
		}
	}
}

func TestRegexpFixesCaptures(t *testing.T) {
	g, err := glob.CompileCapturing("/{sector}/{company}/**")
	if err != nil {
		t.Fatal(err)
	}
	fixed := regexp.MustCompile(g.Regexp(map[string]string{"company": "a.b"}))
	if !fixed.MatchString("/oil/a.b/q3") || fixed.MatchString("/oil/axb/q3") {
		t.Errorf("%q does not fix the company", fixed)
	}
}
