package compare_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/analysis/compare"
)

func reads(name, file, rest string) string {
	return fmt.Sprintf("forbid %s { node u; node f where %s; edge u -> f %s }\n", name, file, rest)
}

func TestLint(t *testing.T) {
	const underA, underAB = `path matches "/a/**"`, `path matches "/a/b/**"`
	for name, c := range map[string]struct {
		text string
		want []string
	}{
		"unrelated":       {reads("a", underA, "") + reads("b", `path matches "/b/**"`, ""), nil},
		"narrower":        {reads("b", underAB, "times 5") + reads("a", underA, "times 3"), []string{"b is redundant: whatever violates it violates a"}},
		"duplicates":      {reads("a", underA, "") + reads("b", underA, ""), []string{"b is redundant: whatever violates it violates a"}},
		"only logged":     {reads("a", underA, "; on violation log") + reads("b", underAB, ""), nil},
		"with a response": {reads("a", underA, "") + reads("b", underAB, `; on violation deny, run "/bin/true"`), nil},
		"not in force":    {"disabled " + reads("a", underA, "") + reads("b", underAB, ""), nil},
		"contradiction":   {reads("a", "size < 1 && size > 2", ""), []string{"a can never fire"}},
		"not an integer":  {reads("a", "size < 2 && size > 1", ""), nil},
		"tautology":       {"policy a { node f where size < 5 require size < 10 }", []string{"a can never fire"}},
		"no such label":   {`files "/a/**" { level = 1 }` + "\n" + reads("a", "level = 2", ""), []string{"a can never fire"}},
		"by label":        {`files "/a/**" { level = 1 }` + "\n" + reads("a", "level = 1", "") + reads("b", underAB, ""), []string{"b is redundant: whatever violates it violates a"}},
		"same attributes": {"forbid a { node f where size > 1 }\nforbid b { node f where size > 2 }", []string{"b is redundant: whatever violates it violates a"}},
		"after baseline":  {"forbid a { node f where size > 1 }\nforbid b { node f where size > 1 && setuid }", nil},
	} {
		var got []string
		for _, ax := range compare.Lint(mustCompile(t, c.text), true) {
			got = append(got, strings.TrimPrefix(ax.Message, "policy "))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

// policySets are a thousand policies each: about other paths, each stricter than the next, and all but alike.
var policySets = map[string]func(i int) string{
	"apart": func(i int) string {
		return reads(fmt.Sprint("p", i), fmt.Sprintf(`path matches "/d%d/**"`, i), `times 4 where method = "read"`)
	},
	"nested": func(i int) string { return reads(fmt.Sprint("p", i), "size > 0", fmt.Sprint("times ", i+1)) },
	"joined": func(i int) string {
		return reads(fmt.Sprint("p", i), "size = $S", fmt.Sprintf("times 3 within 1m where $S = %d", i))
	},
}

func thousandPolicies(name string) string {
	var text strings.Builder
	for i := range 1000 {
		text.WriteString(policySets[name](i))
	}
	return text.String()
}

func TestLintOfAThousandPolicies(t *testing.T) {
	for name, want := range map[string]int{"apart": 1, "nested": 999} {
		text := thousandPolicies(name)
		if name == "apart" {
			text = reads("needle", `path matches "/d500/x/**"`, `times 9 where method = "read"`) + text
		}
		if got := len(compare.Lint(mustCompile(t, text), true)); got != want {
			t.Errorf("%s: %d warnings, want %d", name, got, want)
		}
	}
}

// Each member of a set is a value to try, and must not cost a pass over the whole set.
func TestLintOfLongLists(t *testing.T) {
	var members []string
	for i := range 10_000 {
		members = append(members, fmt.Sprintf(`"/a/%d"`, i))
	}
	list := "{" + strings.Join(members, ", ") + "}"
	for _, condition := range []string{"path in " + list, `path matches "/a/**" && path not in ` + list, list + " subseteq tags", "tags & " + list + " = {}"} {
		if warnings := compare.Lint(mustCompile(t, reads("a", condition, "")), true); len(warnings) > 0 {
			t.Errorf("%.40s: %v", condition, warnings[0])
		}
	}
}

// Written out, the last variable has 2^100 operands.
func TestLintOfDefinitionsThatDouble(t *testing.T) {
	text := "forbid a { node f where size = $V0\n"
	for i := range 100 {
		text += fmt.Sprintf("where $V%d = $V%d + $V%[2]d\n", i+1, i)
	}
	if warnings := compare.Lint(mustCompile(t, text+"where $V100 < 9 }"), true); len(warnings) > 0 {
		t.Error(warnings[0])
	}
}

func BenchmarkLint(b *testing.B) {
	for name := range policySets {
		b.Run(name, func(b *testing.B) {
			set := mustCompile(b, thousandPolicies(name))
			for b.Loop() {
				_ = compare.Lint(set, true)
			}
		})
	}
}
