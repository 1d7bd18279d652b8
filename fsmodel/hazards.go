package fsmodel

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// This file tells the mount when a file escapes what a policy was probably meant to say.

// dotTest is a regular expression on an attribute, and the same with a . that also matches a newline.
type dotTest struct {
	policy             *policy.Policy
	attr               string
	asWritten, anyByte *regexp.Regexp
}

func dotTestsOf(policies []*policy.Policy) (tests []dotTest) {
	for _, p := range policies {
		note := func(e *expr.Expr) {
			if e.Op != expr.Regexp || e.Args[0].Op != expr.Attr || e.Args[1].Op != expr.Const {
				return
			}
			pattern, attr := e.Args[1].Value.Text(), e.Args[0].Name
			if attr == "to" {
				attr = "path"
			}
			asWritten, err := regexp.Compile(pattern)
			if anyByte, other := regexp.Compile("(?s)" + pattern); err == nil && other == nil {
				tests = append(tests, dotTest{p, attr, asWritten, anyByte})
			}
		}
		for _, g := range p.Formula.Graphs() {
			for c := range g.Conditions() {
				c.Expr.Walk(note)
			}
		}
	}
	return tests
}

// EscapedByNewline returns a policy with a regular expression that fails to match a path of the operation only because
// of a newline in it, and that path. It returns nil if there is none.
func (m *Model) EscapedByNewline(op *Operation) (*policy.Policy, string) {
	for _, name := range [...]string{op.File.Paths[0], op.To} {
		if !strings.Contains(name, "\n") {
			continue
		}
		object := m.nameOnly(name, op.File.Xattrs)
		for _, test := range m.dotTests() {
			if s, ok := object.Get(test.attr).AsString(); ok && !test.asWritten.MatchString(s) && test.anyByte.MatchString(s) {
				return test.policy, name
			}
		}
	}
	return nil, ""
}

// Concerns reports whether the name of a file fits some node of a policy.
func (m *Model) Concerns(file *File) bool {
	return m.views.Fits(m.nameOnly(file.Paths[0], file.Xattrs))
}

// RenamedLabel returns a label whose value came from the name of a renamed directory, if a policy joins events on it.
// Recorded steps keep the old value. It returns "" if there is none, or if the directory held no file that matters.
func (m *Model) RenamedLabel(op *Operation) string {
	from := op.File.Paths[0]
	if op.Op != Rename || len(op.Beneath) == 0 || path.Dir(from) != path.Dir(op.To) {
		return ""
	}
	after := m.files.Beneath(op.To).Fixed
	for _, label := range m.files.Beneath(from).Fixed {
		if now := after.Get(label.Name); !now.IsMissing() && now != label.Value && m.joinsOn(label.Name) {
			return label.Name
		}
	}
	return ""
}

func (m *Model) joinsOn(label string) bool {
	for _, p := range m.policies {
		for _, g := range p.Formula.Graphs() {
			if len(g.Edges) < 2 && !slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Times > 1 }) {
				continue
			}
			for c := range g.Conditions() {
				if c.Owner == policy.OfNode && slices.Contains(c.Expr.Names(expr.Attr), label) && len(c.Expr.Names(expr.Var)) > 0 {
					return true
				}
			}
		}
	}
	return false
}
