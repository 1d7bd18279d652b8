package fsmodel

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/linux/accounts"
)

func TestViews(t *testing.T) {
	for _, c := range []struct {
		node, from, to  string
		differ, beneath bool
	}{
		{`where company = $A`, "/c/a/x", "/c/a/y", false, false},
		{`where company = $A`, "/c/a/x", "/c/b/x", true, true},
		{`where company = $A`, "/c/a", "/c/b", false, true},
		{`where company = $A && tier = 1`, "/c/a/x", "/c/b/x", false, false},
		{`where company != "a"`, "/c/b/x", "/c/d/x", false, false},
		{`where path = $P`, "/x", "/y", true, true},
		{`where path = $P && company = "a"`, "/x", "/y", false, false},
		{`where path = "/etc/passwd"`, "/etc/x", "/etc/y", false, false},
		{`where path = "/etc/passwd"`, "/etc", "/y", false, true},
		{`where name = $N`, "/x/a", "/y/a", false, false},
		{`where ext = "txt"`, "/a.txt", "/b.md", true, false},
		{`where path matches "**/*.key"`, "/x", "/y/z", false, false},
		{`where path matches "/p/**" && size > 9`, "/p/x", "/p/y/z", false, false},
		{`where path matches "/p/**" || size > 9`, "/p/x", "/q/x", true, true},
		{`where path matches "/p/**" && size > 9 || path matches "/q/**" && size > 9`, "/p/x", "/q/x", false, false},
		{`where path =~ "[.]key$"`, "/x", "/y/z", false, false},
		{`where path =~ "^/p/"`, "/p/x", "/p/y", false, false},
		{`where path =~ "/[.]git/"`, "/x", "/.git", false, true},
		{`where size < quota * 2`, "/x", "/c/a/x", true, true},
		{`where type = "user" && name = $N`, "/x", "/y", false, false},
		{`require path matches "/p/**"`, "/p/x", "/x", true, true},
	} {
		m, set := load(t, fmt.Sprintf("files \"/c/{company}/**\" { quota = 5 }\npolicy p { node u where name = $U; node f %s; edge u -> f }", c.node), Options{})
		move := &event.Move{Before: m.nameOnly(c.from, nil), After: m.nameOnly(c.to, nil)}
		if differ, beneath := m.Distinguishes(set.Policies[0], move), m.AffectsBeneath(c.from, c.to); differ != c.differ || beneath != c.beneath {
			t.Errorf("%s, %s to %s: the views differ: %t, and may beneath: %t", c.node, c.from, c.to, differ, beneath)
		}
	}
}

var (
	anyRule = rapid.SampledFrom([]string{
		`files "/a/{x}/**"`, `files "/{x}/b/{y}"`, `files "/**" { x = "a" }`, `files "/b/**" { x = "b", y = 1 }`,
		`files "**/*.t" { y = 2 }`, `files "/a/**/{y}/*", "/b/b"`, `files "/a/b/**" { x = xattr("user.x") }`, `files "**/b/**" { y = 1 }`,
	})
	anyTest = rapid.SampledFrom([]string{
		`x = "a"`, `x != "a"`, `y in {1, "a"}`, `x = y`, `x = owner`, `size < y + 1`, `size > 1`, `y = 2`, `name = "a"`, `ext = "t"`,
		`name matches "a*"`, `path = "/a/b"`, `path != "/a/b/a"`, `path in {"/b/a", "/a/a/a"}`, `path matches "/a/**"`,
		`path matches "/*/b/*"`, `path matches "**/a/**"`, `path matches "/{a,b/b}/*.t"`, `path =~ "^/a/b"`, `path =~ "b/a$"`,
		`path =~ "\\bb/.*t"`, `path[1] = "a"`, `path matches "/" + owner + "/**"`, `path < "/b"`,
	})
	anyPath = rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "a.t"}), 1, 3), func(names []string) string {
		return "/" + strings.Join(names, "/")
	})
)

func drawCondition(t *rapid.T, depth int) string {
	if depth == 0 {
		return anyTest.Draw(t, "test")
	}
	form := rapid.SampledFrom([]string{"%s%.0s", "!(%s)%.0s", "(%s && %s)", "(%s || %s)"}).Draw(t, "form")
	return fmt.Sprintf(form, drawCondition(t, depth-1), drawCondition(t, depth-1))
}

// fits evaluates a condition in full, for several values of the attributes that do not depend on the name.
func fits(m *Model, where *expr.Expr, path string, xattrs map[string]string) (results []bool) {
	for size := range int64(4) {
		for _, owner := range []string{"a", "b"} {
			attrs := m.nameOnly(path, xattrs).Attrs
			attrs = append(attrs, number("size", size), text("owner", owner))
			results = append(results, where.Eval(func(leaf *expr.Expr) value.Value { return attrs.Get(leaf.Name) }).IsTrue())
		}
	}
	return results
}

func TestShortcutsNeverMissADifference(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		source := strings.Join(rapid.SliceOfN(anyRule, 0, 4).Draw(t, "rules"), "\n")
		for i := range rapid.IntRange(1, 3).Draw(t, "policies") {
			source += fmt.Sprintf("\nforbid p%d { node f where %s }", i, drawCondition(t, 2))
		}
		m, set := load(t, source, Options{})
		xattrs := rapid.SampledFrom([]map[string]string{nil, {"user.x": "a"}}).Draw(t, "xattrs")
		for range 30 {
			from, to, rest := anyPath.Draw(t, "from"), anyPath.Draw(t, "to"), anyPath.Draw(t, "rest")
			file := &File{Paths: []string{from + rest, to + rest}, Xattrs: xattrs}
			move := &event.Move{Before: m.nameOnly(from+rest, xattrs), After: m.nameOnly(to+rest, xattrs)}
			for _, p := range set.Policies {
				where := p.Formula.Graph.Nodes[0].Where
				before, after := fits(m, where, from+rest, xattrs), fits(m, where, to+rest, xattrs)
				switch differ := m.Distinguishes(p, move); {
				case !differ && !slices.Equal(before, after):
					t.Fatalf("%s\n%s has one view of %q, but fits them differently", source, p.Name, file.Paths)
				case differ != slices.Contains(m.Disagreeing(file), p):
					t.Fatalf("%s\nthe index lost %s for %q", source, p.Name, file.Paths)
				case differ && !m.AffectsBeneath(from, to):
					t.Fatalf("%s\nmoving %s to %s changes the view of %s", source, from, to, rest)
				case slices.Contains(before, true) && (!m.StatesBeneath(from) || slices.Contains(where.Names(expr.Attr), "size") && !m.WatchesSizeOf(file)):
					t.Fatalf("%s\n%s reaches %s beneath %s", source, p.Name, rest, from)
				}
			}
		}
	})
}

func TestOfManyNamesOneIsLeftForEachView(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		source := strings.Join(rapid.SliceOfN(anyRule, 0, 4).Draw(t, "rules"), "\n")
		source += fmt.Sprintf("\nforbid p { node f where %s require %s }", drawCondition(t, 2), drawCondition(t, 1))
		m, set := load(t, source, Options{})
		xattrs := rapid.SampledFrom([]map[string]string{nil, {"user.x": "a"}}).Draw(t, "xattrs")
		paths := append(slices.Repeat([]string{"/first"}, namesAlwaysKept), rapid.SliceOfN(anyPath, 40, 40).Draw(t, "paths")...)
		kept := m.distinctNames(paths, xattrs)
		for _, path := range paths {
			if !slices.ContainsFunc(kept, func(other string) bool {
				return !m.Distinguishes(set.Policies[0], &event.Move{Before: m.nameOnly(path, xattrs), After: m.nameOnly(other, xattrs)})
			}) {
				t.Fatalf("%s\nnone of %q stands for %s", source, kept[namesAlwaysKept:], path)
			}
		}
	})
}

func TestAStepDoesNotGrowWithNamesThatAreAlike(t *testing.T) {
	m, _ := load(t, wall, Options{})
	var paths []string
	for i := range 1000 {
		paths = append(paths, fmt.Sprintf("/clients/oil/acme/%d/%d", i%100, i))
	}
	const odd = "/clients/oil/rival/x"
	events := mustStep(t, m, Operation{Op: Open, Does: Read, File: regular(append(paths, odd)...)}).Events
	if len(events) != namesAlwaysKept+1 || events[namesAlwaysKept].Dst.Get("path").Text() != odd {
		t.Errorf("%d events, the last on %s", len(events), events[len(events)-1].Dst.Get("path"))
	}
}

// crowd returns the wall, and n rules and policies of several kinds about other paths.
func crowd(n int) string {
	var text strings.Builder
	for i := range n {
		where := []string{`path matches "/p%[1]d/**"`, `company = "c%[1]d"`, `l%[1]d = $L`, `ext = "e%[1]d"`, `path =~ "^/r%[1]d/"`}[i%5]
		fmt.Fprintf(&text, "files \"/l%[1]d/{l%[1]d}/**\"\nforbid p%[1]d { node u; node f where "+where+"; edge u -> f }\n", i)
	}
	return wall + text.String()
}

// work returns what the mount asks of a model for some operations inside one company.
func work(t rapid.TB, m *Model) map[string]func() {
	file := regular("/clients/oil/acme/src/main.go")
	open := &Operation{Op: Open, Does: Read, File: file, Caller: Caller{UID: 1001}}
	link := &Operation{Op: Link, File: file, To: "/clients/oil/acme/b.go"}
	return map[string]func(){
		"open": func() {
			if _, err := m.Step(open); err != nil {
				t.Fatal(err)
			}
		},
		"link":      func() { m.Splits(link) },
		"directory": func() { m.AffectsBeneath("/clients/oil/acme/src", "/clients/oil/acme/old") },
	}
}

func TestOtherPoliciesCostNoAllocations(t *testing.T) {
	few, _ := load(t, crowd(3), Options{Accounts: ann, Processes: accounts.Proc{}})
	many, _ := load(t, crowd(1000), Options{Accounts: ann, Processes: accounts.Proc{}})
	for name, do := range work(t, few) {
		// The race detector makes fmt's pools lose a buffer now and then.
		if a, b := testing.AllocsPerRun(20, do), testing.AllocsPerRun(20, work(t, many)[name]); b > a*1.2 || name == "open" && a > 4 {
			t.Errorf("%s: %v allocations, and %v with many policies", name, a, b)
		}
	}
}

func BenchmarkModel(b *testing.B) {
	for _, name := range []string{"open", "link", "directory"} {
		for _, n := range []int{3, 1000} {
			m, _ := load(b, crowd(n), Options{Accounts: ann, Processes: accounts.Proc{}})
			do := work(b, m)[name]
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					do()
				}
			})
		}
	}
}
