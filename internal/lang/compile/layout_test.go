package compile_test

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/lang/syntax"
)

func init() {
	// The same cases every time, unless the command line gives another seed.
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}

// A random policy is drawn as words. These two stand for places where a line may break, and where a statement ends.
const (
	mayBreak = "⏎"
	ends     = "¶"
)

func oneOf(t *rapid.T, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }

func drawValue(t *rapid.T, depth int) string {
	if depth == 0 {
		return oneOf(t, "size", "in", "run", "`a-b`", "$X", "global . hour", "0o644", "2.5", "90s", "true", `"#;{"`, `"\d\""`,
			`"a_string_that_is_long_enough_to_make_a_line_wrap"`, "@2026-12-21T10:00:00Z")
	}
	form := oneOf(t, "V", "V", "( ⏎ V ⏎ )", "- ⏎ V", "V - ⏎ V", "V * ⏎ V", "V union ⏎ V", "V ∩ V", "( V ) [ ⏎ V ⏎ ]", "{ ⏎ V ⏎ , ⏎ V ⏎ }", "{ V , ⏎ }", "{ }")
	return fill(form, "V", func() string { return drawValue(t, depth-1) })
}

func drawCondition(t *rapid.T, depth int) string {
	if depth == 0 {
		form := oneOf(t, "V = ⏎ V", "V == V", "V ≤ ⏎ V", "V not in ⏎ V", "V subseteq V", "V")
		return fill(form, "V", func() string { return drawValue(t, 2) })
	}
	form := oneOf(t, "C", "C ⏎ && ⏎ C", "C ⏎ || ⏎ C", "! ⏎ C", "( ⏎ C ⏎ )")
	return fill(form, "C", func() string { return drawCondition(t, depth-1) })
}

func fill(form, hole string, draw func() string) string {
	words := strings.Fields(form)
	for i := range words {
		if words[i] == hole {
			words[i] = draw()
		}
	}
	return strings.Join(words, " ")
}

func drawFile(t *rapid.T) []string {
	text := `define t ( ⏎ n , ⏎ m : 2 ⏎ ) { ⏎ files "/t/{t}" ¶ node f where n < m ⏎ } ¶ `
	for i := range rapid.IntRange(1, 4).Draw(t, "declarations") {
		text += strings.ReplaceAll(oneOf(t,
			`global NAME = ⏎ - 1 + ⏎ 2`,
			`files "/a/{x}" , ⏎ "/b" ⏎ { ⏎ a = ⏎ 1 , ⏎ b = xattr ( "user.b" ) ⏎ }`,
			`users * , group "g" , 0 { ⏎ a = { 1 } ¶ b = 2 , c = 3 ¶ d = 4 , ⏎ }`,
			`disabled policy NAME ⏎ "about" ⏎ = ⏎ not t ( 1 ) ⏎ or ⏎ ( t ( ⏎ m : 1 , n : size , ⏎ ) and t ( - 1 ) ) ⏎ on violation log , ⏎ deny`,
			`forbid NAME ⏎ { ⏎ node f where $X = 1 && ( C ) require C ⏎ }`,
			`policy NAME "about" { ⏎ node a where $X = x ¶ node b ¶ edge a -> ⏎ b times ( 1 + 1 ) any b within 1h where C ¶ `+
				`require no edge a -> a where C ¶ on violation run "p" - 1 $X { 1 } ( 2 ) , ⏎ set global . g = 1 ¶ }`,
		), "NAME", fmt.Sprint("p", i)) + " ¶ "
	}
	return strings.Fields(fill(text, "C", func() string { return drawCondition(t, 2) }))
}

// write lays words out at random. With extras it adds blank lines and numbered comments, which a format must keep.
func write(t *rapid.T, words []string, extras bool) string {
	breaks := []string{" ", " ", "\t", "\n"}
	endings := []string{"\n", " ;", "; \r\n"}
	if extras {
		more := []string{"\n\n\n", " # note\n", "\n#note  \n", "# note\n\n  # note\n\n"}
		breaks, endings = append(breaks, more...), append(endings, more...)
	}
	var text strings.Builder
	for i, word := range words {
		switch {
		case word == mayBreak && words[i-1] == mayBreak:
		case word == mayBreak:
			text.WriteString(oneOf(t, breaks...))
		case word == ends:
			text.WriteString(oneOf(t, endings...))
		default:
			text.WriteString(" " + word)
		}
	}
	n := 0
	return note.ReplaceAllStringFunc(text.String(), func(found string) string { n++; return fmt.Sprint(found, n) })
}

var note = regexp.MustCompile(`# ?note\d*`)

func format(t *rapid.T, text string) string {
	file, syntaxErrors := syntax.Parse("p", []byte(text))
	if len(syntaxErrors) > 0 {
		t.Fatalf("%v in\n%s", syntaxErrors, text)
	}
	return string(syntax.Format(file))
}

func TestFormatKeepsMeaningAndCommentsAndIsIdempotent(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		text := write(r, drawFile(r), true)
		formatted := format(r, text)
		if before, after := meaning(t, []byte(text)), meaning(t, []byte(formatted)); before == "" || before != after {
			r.Fatalf("the meaning of\n%s\nwas\n%s\nand became\n%s", text, before, after)
		}
		if before, after := note.FindAllString(text, -1), note.FindAllString(formatted, -1); !slices.Equal(before, after) {
			r.Fatalf("the comments were %q, and became %q", before, after)
		}
		if again := format(r, formatted); again != formatted {
			r.Fatalf("formatting gave\n%s\nthen\n%s", formatted, again)
		}
	})
}

func TestFormatIsCanonical(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		words := drawFile(r)
		if one, other := format(r, write(r, words, false)), format(r, write(r, words, false)); one != other {
			r.Fatalf("two layouts of one file became\n%s\nand\n%s", one, other)
		}
	})
}
