package view

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/labels"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// tree is the subject that is any file beneath a directory.
type tree struct{ *labels.Subtree }

func (d tree) resolve(t *term) (residue, bool) {
	switch {
	case t.onPath != nil:
		return t.onPath.beneath(strings.TrimSuffix(d.Dir, "/") + "/"), true
	case t.Op != expr.Attr || !t.usesName:
		return residue{}, false
	case t.Name == "name" || t.Name == "ext":
		return residue{formula: t.Name}, true
	case t.Name == "path":
		return residue{formula: "beneath " + strconv.Quote(d.Dir)}, true
	case d.Varying[t.Name] != "":
		return residue{formula: t.Name + " " + strconv.Quote(d.Varying[t.Name])}, true
	}
	return residue{value: d.Fixed.Get(t.Name)}, true
}

// probe is a tree that notes whether it was asked something on which its files may differ.
type probe struct {
	tree
	varies bool
}

func (p *probe) resolve(t *term) (residue, bool) {
	r, settled := p.tree.resolve(t)
	p.varies = p.varies || settled && !r.known()
	return r, settled
}

// pathTest is a comparison of the path with a constant.
type pathTest interface {
	// beneath returns what is left of the test once the path is known to go on from dir, which ends in a slash.
	beneath(dir string) residue
	needs() []ruleindex.AnyOf
}

func newPathTest(t *term) pathTest {
	attr, constant, ok := t.comparison()
	if !ok || attr != "path" {
		return nil
	}
	text, isText := constant.AsString()
	switch {
	case isText && (t.Op == expr.Eq || t.Op == expr.Ne):
		return listTest{paths: value.Set(constant), negated: t.Op == expr.Ne}
	case constant.Kind() == value.KindSet && (t.Op == expr.In || t.Op == expr.NotIn):
		return listTest{paths: constant, negated: t.Op == expr.NotIn}
	case isText && t.Op == expr.Matches:
		if g, err := glob.Compile(text); err == nil {
			return globTest{g}
		}
	case isText && t.Op == expr.Regexp:
		return newRegexpTest(text)
	}
	return nil
}

// comparison takes apart a comparison of a named attribute, on the left, with a constant.
func (t *term) comparison() (attr string, constant value.Value, ok bool) {
	if !t.Op.IsComparison() {
		return "", value.Missing, false
	}
	left, right := t.args[0], t.args[1]
	if left.Op == expr.Const && (t.Op == expr.Eq || t.Op == expr.Ne) {
		left, right = right, left
	}
	return left.Name, right.Value, left.Op == expr.Attr && left.usesName && right.Op == expr.Const
}

type listTest struct {
	paths   value.Value
	negated bool
}

func (l listTest) beneath(dir string) residue {
	var inside []string
	for member := range l.paths.Members() {
		path, _ := member.AsString()
		if rest, ok := strings.CutPrefix(path, dir); ok {
			inside = append(inside, rest)
		}
	}
	if inside == nil {
		return residue{value: value.Bool(l.negated)}
	}
	return residue{formula: fmt.Sprintf("listed %t %q", l.negated, inside)}
}

func (l listTest) needs() []ruleindex.AnyOf {
	if l.negated {
		return nil
	}
	var need ruleindex.AnyOf
	for member := range l.paths.Members() {
		need = append(need, ruleindex.Test{Kind: ruleindex.StartsWith, Text: member.Text()})
	}
	return []ruleindex.AnyOf{need}
}

type globTest struct{ glob *glob.Glob }

func (g globTest) beneath(dir string) residue {
	left := g.glob.Beneath(dir, nil)
	if left.All || !left.Some {
		return residue{value: value.Bool(left.All)}
	}
	return residue{formula: fmt.Sprintf("glob %q %#v", g.glob, left)}
}

func (g globTest) needs() []ruleindex.AnyOf { return ruleindex.GlobTests(g.glob) }
