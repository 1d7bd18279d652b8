package syntax_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func parse(t *testing.T, text string) *syntax.File {
	t.Helper()
	file, syntaxErr := syntax.Parse("p", []byte(text))
	if len(syntaxErr) > 0 {
		t.Fatalf("%q: %v", text, syntaxErr)
	}
	return file
}

func expression(t *testing.T, text string) *expr.Expr {
	t.Helper()
	return parse(t, "global g = "+text).Decls[0].Global.Value.Expr
}

func TestLiterals(t *testing.T) {
	for text, want := range map[string]value.Value{
		"0": value.Int(0), "09": value.Int(9), "07": value.Int(7), "1_000": value.Int(1000),
		"0o644": value.Int(0o644), "0x1e": value.Int(30), "0b101": value.Int(5), "0B": value.Int(0),
		"9007199254740993":     value.Int(1<<53 + 1),
		"9007199254740993.0":   value.Int(1<<53 + 1),
		"18446744073709551615": value.Uint(math.MaxUint64),
		"-9223372036854775808": value.Int(math.MinInt64),
		"2.5":                  value.Float(2.5), "0.1": value.Float(0.1), "1e3": value.Int(1000), "25e-1": value.Float(2.5),
		"1e30": value.Float(1e30), "0x1e+1": value.Int(31),
		"10MiB": value.Int(10 << 20), "1.5KiB": value.Int(1536), "2GB": value.Int(2e9),
		"90s": value.Duration(90 * time.Second), "1h30m": value.Duration(90 * time.Minute), "0.1s": value.Duration(100 * time.Millisecond),
		"2w": value.Duration(14 * 24 * time.Hour), "5ms": value.Duration(5 * time.Millisecond), "0s": value.Duration(0),
		"@1970-01-01T01:00:01.5+01:00":        value.Time(1.5e9),
		"@1970-01-01T00:00:01Z-1s":            value.Time(0),
		`"a\"b\\c\n\t\x00\xff\u00e9 # “x” ;"`: value.String("a\"b\\c\n\t\x00\xffé # “x” ;"),
		`"^\d+\.txt\b\1\x{e9}\u\*"`:           value.String(`^\d+\.txt\b\1\x{e9}\u\*`),
		`"\\d\\."`:                            value.String(`\d\.`),
		`{"b", "a", "b"}`:                     value.Strings("a", "b"),
	} {
		if got, _ := expression(t, text).Fold(); got != want {
			t.Errorf("%s = %s, want %s", text, got, want)
		}
	}
}

// shape writes an expression's tree.
func shape(e *expr.Expr) string {
	if len(e.Args) == 0 {
		return e.String()
	}
	var args []string
	for _, arg := range e.Args {
		args = append(args, shape(arg))
	}
	return string(rune('A'+e.Op)) + "(" + strings.Join(args, " ") + ")"
}

func TestPrecedence(t *testing.T) {
	for text, bracketed := range map[string]string{
		"a || b && c":               "a || (b && c)",
		"!a && b":                   "(!a) && b",
		"!a = 1 || !b in c":         "(!(a = 1)) || (!(b in c))",
		"$M & 0o002 = 0":            "($M & 0o002) = 0",
		"a | b & c":                 "a | (b & c)",
		"a - b - c + d":             "((a - b) - c) + d",
		"a / b * c % d":             "((a / b) * c) % d",
		"a union b intersect c":     "a union (b intersect c)",
		"-a[0][1] * b":              "(-((a[0])[1])) * b",
		"a not in b union c":        "a not in (b union c)",
		"a matches b + c && d =~ e": "(a matches (b + c)) && (d =~ e)",
		"$X = !a && b":              "($X = (!a)) && b",
		"a<-1":                      "a < (-1)",
		"a == b":                    "a = b",
		"a ∈ b ∪ c ∩ d || a ∉ b":    "(a in (b union (c intersect d))) || (a not in b)",
		"a ⊂ b || a ⊆ b":            "(a subset b) || (a subseteq b)",
		"a ≤ b && a ≥ b && a ≠ b":   "(a <= b) && (a >= b) && (a != b)",
	} {
		if got, want := shape(expression(t, text)), shape(expression(t, bracketed)); got != want {
			t.Errorf("%s was read as %s, want %s", text, got, want)
		}
	}
}

const canonical = `# Café.
global limit = -1 # first

files "/a/{b}/**", "/c" { level = {1, 2}, grade = xattr("user.grade") }

users "ann", group "staff", * {
  a = 1 # why
  b = 2
}

define t(n, m: 2) "Déjà vu." { # opened
  # A node.
  node a where x[0] - 1 = -y && !(z in {"a", "b"}) require global.hour < 9

  node b where first = "a long string that takes up room" && (second = "another one of those" || third = "and another")
      && fourth = 4
  edge a -> b times (n + 1) within 1h where p = 1 # why
      # and why
      && q = 2
  on violation deny, run "p" -1 $X
  # Last.
}

policy p = not t(1, m: 3) or (t(2) and t(3))
# The end.
`

func TestFormat(t *testing.T) {
	const messy = `

# Café.   
global   limit=- 1# first


files "/a/{b}/**" ,"/c"
{
level={ 1,2, }
grade=xattr ( "user.grade" ) }
users "ann",group "staff",*{a=1,# why
b=2}
define t ( n,m : 2 )
"Déjà vu."{ # opened

# A node.
		node a where x [ 0 ]-1==-y&&! ( z in{"a","b"} )require global . hour<9;


node b where first = "a long string that takes up room" &&
(second = "another one of those"
|| third = "and another") && fourth = 4; edge a->b times(n+1)within 1h where p=1   # why

# and why
&&q=2
on violation deny,run "p" -1 $X
# Last.

}policy p=not t(1,m:3)or(t(2)and t(3))
# The end.

`
	for _, text := range []string{messy, canonical} {
		if got := string(syntax.Format(parse(t, text))); got != canonical {
			t.Errorf("got\n%s", got)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(canonical, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for name, text := range map[string]string{
		"BOM":                "\ufeff" + canonical,
		"CRLF":               strings.ReplaceAll(canonical, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(canonical, "\n", "\r"),
		"no final newline":   strings.TrimSpace(canonical),
		"no-break spaces":    strings.ReplaceAll(canonical, " = ", "\u00a0=\u00a0"),
		"joined, with a BOM": strings.Replace(canonical, "files", "\ufefffiles", 1),
		"UTF-16":             utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 unmarked":    utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		if got := string(syntax.Format(parse(t, text))); got != canonical {
			t.Errorf("%s: got\n%s", name, got)
		}
	}
}

func TestLegacyCodePage(t *testing.T) {
	parse(t, "# Caf\xe9\nglobal a = 1")
	for _, text := range []string{"global a = \"Caf\xe9\"", "global a = \x93quoted\x94", "global caf\xe9 = 1"} {
		if _, syntaxErr := syntax.Parse("p", []byte(text)); len(syntaxErr) != 1 || !strings.Contains(syntaxErr[0].Message, "legacy code page") {
			t.Errorf("%q: got %v", text, syntaxErr)
		}
	}
}
