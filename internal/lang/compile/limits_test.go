package compile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
)

// numbered repeats a text with I for 1 to n, and H for the number before.
func numbered(n int, text string) string {
	var all strings.Builder
	for i := 1; i <= n; i++ {
		all.WriteString(strings.NewReplacer("I", fmt.Sprint(i), "H", fmt.Sprint(i-1)).Replace(text))
	}
	return all.String()
}

func TestPastTheLimits(t *testing.T) {
	const many = 20_000
	where := func(condition string) string { return "forbid p { node f where " + condition + " }" }
	for name, test := range map[string]struct{ text, want string }{
		"brackets":          {where(strings.Repeat("(", many) + "x" + strings.Repeat(")", many)), "nested too deeply"},
		"sets":              {where("x in " + strings.Repeat("{", many)), "nested too deeply"},
		"indexes":           {where(strings.Repeat("x[", many)), "nested too deeply"},
		"index chain":       {where("x" + strings.Repeat("[0]", many)), "nested too deeply"},
		"negations":         {where(strings.Repeat("!", many) + "x"), "nested too deeply"},
		"signs":             {where(strings.Repeat("-", many) + "x"), "nested too deeply"},
		"sums":              {where(strings.Repeat("x+", many) + "x"), "nested too deeply"},
		"groups":            {"policy p = " + strings.Repeat("(", many), "nested too deeply"},
		"nots":              {"define a { node f }; policy p = " + strings.Repeat("not ", many) + "a", "nested too deeply"},
		"aliases":           {numbered(300, "define dH = dI\n") + "define d300 { node f }", "nested too deeply"},
		"nodes":             {"forbid p {" + numbered(1025, "node nI\n") + "}", "the limit is 1024 nodes"},
		"edges":             {"forbid p { node a; node b\n" + numbered(1025, "edge a -> b\n") + "}", "1024 edges"},
		"pattern":           {where(`x =~ "` + strings.Repeat("a", many) + `"`), "the pattern is too long"},
		"number":            {where("x = " + strings.Repeat("9", many)), "too long"},
		"exponent":          {where("x = 1e999999999"), "bad number"},
		"tokens":            {strings.Repeat(";", 1_000_001), "words and symbols"},
		"garbage":           {strings.Repeat("^\n", many), "too many errors"},
		"unbound":           {where(numbered(2000, "$VI > 0 && ") + "true"), "too many errors"},
		"doubled graphs":    {"define d0 { node f }\n" + numbered(60, "define dI = dH and dH\n"), "the limit is 256 graphs"},
		"doubled uses":      {"define t0() { node f }\n" + numbered(60, "define tI() = tH() and tH()\n") + "policy p = t60()", "too large"},
		"doubled trees":     {"define t0(e) { node f where e }\n" + numbered(60, "define tI(e) = tH(e || e)\n") + "policy p = t60(x)", "too large once"},
		"doubled text":      {"define t0(s) { node f where x = s }\n" + numbered(60, "define tI(s) = tH(s + s)\n") + `policy p = t60("a")`, "the limit is 4 MiB"},
		"doubled page":      {"define t0(s) { node f where x = s }\n" + numbered(16, "define tI(s) = tH(s + s)\n") + `policy p = t16("` + strings.Repeat("a", 100_000) + `")`, "the limit is 4 MiB"},
		"doubled member":    {"define t0(s) { node f where x = s }\n" + numbered(60, "define tI(s) = tH({s, s})\n") + "policy p = t60(1)", "too large once"},
		"repeated page":     {"define t0(e) { node f where e }\n" + numbered(16, "define tI(e) = tH(e || e)\n") + `policy p = t16(x = "` + strings.Repeat("a", 100_000) + `")`, "too large once"},
		"nested sets":       {"define t0(s) { node f where x = s }\n" + numbered(60, "define tI(s) = tH({{{{s}}}})\n") + "policy p = t60(1)", "nested too deeply"},
		"doubled variables": {where("$V0 = name" + numbered(40, " && $VI = {$VH, {$VH}}")), "once each is replaced by its definition"},
		"repetitions":       {where(`x =~ "` + strings.Repeat("a{1000}", 101) + `"`), "with its repetitions written out"},
		"many regexps":      {where(strings.Repeat(`x =~ "`+strings.Repeat("a{1000}", 99)+`" || `, 100) + "x"), "too large once"},
		"policies":          {numbered(20_001, "define pI = q\n"), "too many policies"},
		"graphs":            {"define t0() { node f }\n" + numbered(7, "define tI() = tH() and tH()\n") + numbered(160, "define pI = t7()\n"), "too many graphs"},
		"rules":             {"define t0() { node f\n" + strings.Repeat(`users * {};`, 1000) + "}\n" + numbered(101, "define pI = t0()\n"), "too many files and users rules"},
		"large classes":     {where(`x =~ "` + strings.Repeat(`\pL`, 2000) + `"`), "with its repetitions written out"},
		"long name":         {where("$" + strings.Repeat("x", 1<<20)), "is not bound"},
	} {
		t.Run(name, func(t *testing.T) {
			var printed strings.Builder
			diagnose(nil, compile.Source{Name: "p", Text: []byte(test.text)}).Print(&printed)
			if got := printed.String(); !strings.Contains(got, test.want) || len(got) > 1<<20 {
				t.Errorf("got %d bytes, want %q: %.300s", len(got), test.want, got)
			}
		})
	}
}

func TestWithinTheLimits(t *testing.T) {
	for name, text := range map[string]string{
		"brackets":     "forbid p { node f where " + strings.Repeat("(", 150) + "setuid" + strings.Repeat(")", 150) + " }",
		"alternatives": "forbid p { node f where " + numbered(5000, "uid = I || ") + "false }",
		"members":      "forbid p { node f where uid in {" + numbered(50_000, "I, ") + "} }",
		"edges":        "forbid p { node a; node b\n" + numbered(1024, "edge a -> b\n") + "}",
		"policies":     numbered(1000, "policy wI = chinese_wall(\"/I\")\n"),
	} {
		if found := diagnose(fsmodel.Schema(), compile.Source{Name: "p", Text: []byte(text)}); len(found) > 0 {
			t.Errorf("%s: %v", name, found[0])
		}
	}
}

func BenchmarkThousandPolicies(b *testing.B) {
	text := numbered(1000, `forbid pI { node u; node f where path matches "/I/**"; edge u -> f times 4 where method = "read" }`+"\n")
	for b.Loop() {
		if found := diagnose(fsmodel.Schema(), compile.Source{Name: "p", Text: []byte(text)}); len(found) > 0 {
			b.Fatal(found)
		}
	}
}
