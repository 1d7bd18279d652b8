package compile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// outline writes out all that a set means, and nothing of where it was written.
func outline(set *policy.Set) string {
	var lines []string
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, g := range set.Globals {
		add("global %s = %s", g.Name, g.Value)
	}
	for _, r := range set.FileRules {
		add("files %q %v", r.Globs, r.Labels)
	}
	for _, r := range set.UserRules {
		add("users %t %q %v %q %v", r.Everyone, r.Names, r.UIDs, r.Groups, r.Labels)
	}
	for _, p := range set.Policies {
		add("%s %s %q = %s", []string{"policy", "define", "disabled"}[p.Standing], p.Name, p.Description, formulaOutline(p.Formula))
		add("  deny=%t set=%v", p.Responses.Deny, p.Responses.Set)
		for _, command := range p.Responses.Run {
			add("  run %s %v", command.Program, command.Args)
		}
	}
	return strings.Join(lines, "\n")
}

func formulaOutline(f *policy.Formula) string {
	var parts []string
	for _, operand := range f.Operands {
		parts = append(parts, formulaOutline(operand))
	}
	g := f.Graph
	if g == nil {
		return []string{"", "not", "and", "or", "null"}[f.Operator] + "(" + strings.Join(parts, ", ") + ")"
	}
	for _, n := range g.Nodes {
		parts = append(parts, fmt.Sprintf("%s[%s | %s]", n.Name, n.Where, n.Require))
	}
	for _, e := range g.Edges {
		parts = append(parts, fmt.Sprintf("%s %d->%d x%d %s%d %t:%s[%s | %s]", []string{"edge", "no", "owe", "ban"}[e.Kind],
			e.Src, e.Dst, e.Times, []string{"shared", "any", "distinct"}[e.Spread], e.Copied, e.Windowed, e.Window, e.Where, e.Require))
	}
	return fmt.Sprintf("{%s; %v [%s | %s] forbid=%t}", strings.Join(parts, "; "), g.Distinct, g.Where, g.Require, g.Forbid)
}

func mustCompile(t *testing.T, text string) *policy.Set {
	t.Helper()
	set, err := compile.Text(text)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return set
}

func TestEveryClauseReachesTheSet(t *testing.T) {
	set := mustCompile(t, `
		global timezone = "Asia/Tokyo"
		global floor = -2 * 1KiB
		files "/a/{x}", "/b" { level = {1, 2}, grade = xattr("user.grade") }
		users "ann", 7, group "staff" { boss = true }
		users * {}
		policy p "About p." {
			node a where n = $N require $N > 0
			node b
			node c
			node d
			edge a -> b times 1000000 distinct b within 90s where m = 1 require k = 2
			edge c -> a times 2 any c
			no edge a -> d within 0s
			require edge d -> a within 1h where m = 3
			require no edge a -> a
			distinct a, d
			where $N != 1; where $N != 2
			require $N != 3
			on violation log, set global.floor = 1, run "/bin/echo" $N "x"
			on violation set global.floor = 2
		}
		disabled forbid q { node f }`)
	want := `global timezone = "Asia/Tokyo"
global floor = -2048
files ["/a/{x}" "/b"] [{level {1, 2} } {grade missing user.grade}]
users false ["ann"] [7] ["staff"] [{boss true }]
users true [] [] [] []
policy p "About p." = {a[n = $N | $N > 0]; b[true | true]; c[true | true]; d[true | true]; ` +
		`edge 0->1 x1000000 distinct1 true:1m30s[m = 1 | k = 2]; edge 2->0 x2 any2 false:0s[true | true]; ` +
		`no 0->3 x1 shared0 true:0s[true | true]; owe 3->0 x1 shared0 true:1h0m0s[m = 3 | true]; ` +
		`ban 0->0 x1 shared0 false:0s[true | true]; [[0 3]] [$N != 1 && $N != 2 | $N != 3] forbid=false}
  deny=false set=[{floor 2}]
  run /bin/echo [$N "x"]
disabled q "" = {f[true | true]; [] [true | true] forbid=true}
  deny=true set=[]`
	if got := outline(set); got != want || set.Zone.String() != "Asia/Tokyo" {
		t.Errorf("in %s, got\n%s\nwant\n%s", set.Zone, got, want)
	}
}

func TestAlgebra(t *testing.T) {
	const operands = `define a { node a }; define b { node b; on violation log }; disabled policy c { node c }; `
	for written, want := range map[string]string{
		"a or b and not a":          "or(a, and(b, not(a)))",
		"not a and b or a":          "or(and(not(a), b), a)",
		"not (a or b) and a":        "and(not(or(a, b)), a)",
		"not not a":                 "not(not(a))",
		"a and c":                   "and(a, null(c))",
		"b":                         "b",
		"a or\n b\n or (a\n)":       "or(a, b, a)",
		"a and b on violation deny": "and(a, b)",
	} {
		p := mustCompile(t, operands+"policy p = "+written).Find("p")
		got := strings.NewReplacer("{", "", "[true | true]; [] [true | true] forbid=false}", "").Replace(formulaOutline(p.Formula))
		if got != want || !p.Responses.Deny {
			t.Errorf("%q: got %s with deny=%t, want %s with deny", written, got, p.Responses.Deny, want)
		}
	}
}

func TestATemplateMeansItsExpansion(t *testing.T) {
	const template = `
		define t(root, n, level, who: true, per: n * 1m) "At most {n} in {root} for {who}; {other}." {
			files root + "/{project}/**"
			node u where who && level * 2 > 1
			node f where path matches root + "/**"
			edge u -> f times (n + 1) within per
			require false
			on violation run "/bin/echo" root
		}
	`
	for use, expansion := range map[string]string{
		`policy p = t("/a", 3, x + y)`: `
			files "/a/{project}/**"
			policy p "At most 3 in /a for true; {other}." {
				node u where (x + y) * 2 > 1
				node f where path matches "/a/**"
				edge u -> f times 4 within 3m
				require false
				on violation run "/bin/echo" "/a"
			}`,
		// An argument is not expanded again, although it has a parameter's name.
		`files "/{first}"; policy p "Mine." = t(per: 1s, who: a || b, level: root, n: 1, root: "") on violation deny; files "/{last}"`: `
			files "/{first}"; files "/{project}/**"; files "/{last}"
			policy p "Mine." {
				node u where (a || b) && root * 2 > 1
				node f where path matches "/**"
				edge u -> f times 2 within 1s
				require false
			}`,
	} {
		if got, want := outline(mustCompile(t, template+use)), outline(mustCompile(t, expansion)); got != want {
			t.Errorf("%s: got\n%s\nwant\n%s", use, got, want)
		}
	}
}

func TestLabelsKeepTheOrderOfTheirUses(t *testing.T) {
	set := mustCompile(t, `
		define t(glob) { files glob; node f }
		policy early = late
		files "/{second}"
		define late = t("/{third}")`)
	var globs []string
	for _, r := range set.FileRules {
		globs = append(globs, r.Globs...)
	}
	if want := []string{"/{second}", "/{third}"}; !slices.Equal(globs, want) {
		t.Errorf("got %v, want %v", globs, want)
	}
}

func TestKeywordsServeAsNames(t *testing.T) {
	words := "to any set log group files users node edge no distinct times within on run deny policy forbid define " +
		"disabled global import violation xattr in subset matches union intersect and or not `where` `require` `true` `a-b.c`"
	for _, word := range strings.Fields(words) {
		text := strings.ReplaceAll(`
			global W = 1
			files "/a" { W = 1 }
			files "/b" {
				W = 2
				x = 1
			}
			forbid W {
				node W where 1 = W
				node f where W in W && W
				edge W -> f times 2 any f where W - 1 = global.W require W
				on violation set global.W = 2
			}`, "W", word)
		g := mustCompile(t, text).Policies[0].Formula.Graph
		if name := strings.Trim(word, "`"); g.Name != name || g.Edges[0].Require.Name != name || len(g.Nodes) != 2 {
			t.Errorf("%s was misread: %+v", word, g)
		}
	}
}

func TestWhereAStatementEnds(t *testing.T) {
	want := outline(mustCompile(t, `policy p "d" { node a where x in {1, 2} && (y || z) && w[0] = 1 + v; node b; edge a -> b; where true; require false }`))
	for _, text := range []string{
		"policy p \"d\" {\nnode a where x in {1, 2} &&\n(y ||\nz) &&\n\n# note\nw[0] =\n1 +\nv\nnode b\nedge a -> b\nwhere true\nrequire false\n}",
		"policy p \"d\" {\nnode a where x in {1, 2} # note\n\n  && (y\n|| z)\n# note\n&& w[0] = 1 + v\nnode b;;edge a->b;\nwhere true\nrequire false}",
		"policy p\n\"d\"\n{\nnode a where x in\n{\n1\n,\n2,\n} && (\ny || z\n) && w[\n0\n] == 1 + v\nnode b\nedge a ->\nb\nwhere true\nrequire false\n}\n",
	} {
		if got := outline(mustCompile(t, text)); got != want {
			t.Errorf("%s\ngot\n%s\nwant\n%s", text, got, want)
		}
	}
}

func TestDistinctKeepsEachCopyFromANode(t *testing.T) {
	g := mustCompile(t, "forbid p { node a; node b where x; node c; edge a -> b times 2 any b; distinct a, b, c }").Policies[0].Formula.Graph
	got := fmt.Sprint(g.Nodes[0].Where, "; ", g.Nodes[1].Where, "; ", g.Nodes[2].Where, "; ", g.Distinct)
	if want := "id = $a.id; x && id != $a.id && id != $c.id; id = $c.id; [[0 2]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestDistinctBetweenCopiesWritesOutTheFewer(t *testing.T) {
	const edges = "node u; node f; node g where x; edge u -> f times 1000 any f; edge u -> g times 2 "
	for spread, want := range map[string]string{"any": "[]", "distinct": "[[2 3]]"} {
		g := mustCompile(t, "forbid p { "+edges+spread+" g; distinct g, f }").Policies[0].Formula.Graph
		got := fmt.Sprint(g.Nodes[1].Where, "; ", g.Nodes[3].Where, "; ", len(g.Edges), "; ", g.Distinct)
		if want := "id != $g.id && id != $g.2.id; x && id = $g.2.id; 3; " + want; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
