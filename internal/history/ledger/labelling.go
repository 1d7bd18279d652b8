package ledger

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// labelRuleDigests gives each policy that names labels a digest of the rules that can put those on its nodes. If the digest
// changes, events that were never kept could have fitted the policy, although its own text is the same.
func labelRuleDigests(set *policy.Set) map[string]string {
	patterns := make([][]*glob.Glob, len(set.FileRules))
	for i, rule := range set.FileRules {
		for _, text := range rule.Globs {
			if pattern, err := glob.CompileCapturing(text); err == nil { // the compiler has refused any other
				patterns[i] = append(patterns[i], pattern)
			}
		}
	}
	digests := make(map[string]string)
	for _, p := range set.InForce() {
		var rules bytes.Buffer
		nodes := labelReadersOf(p)
		for i, rule := range set.FileRules {
			if slices.ContainsFunc(nodes, func(n labelReader) bool { return n.readsFileRule(rule.Labels, patterns[i]) }) {
				writeFileRule(&rules, rule)
			}
		}
		for _, rule := range set.UserRules {
			if slices.ContainsFunc(nodes, func(n labelReader) bool { return n.readsAny(rule.Labels) }) {
				writeUserRule(&rules, rule)
			}
		}
		if rules.Len() > 0 {
			digests[p.Name] = digest(func(w io.Writer) { _, _ = rules.WriteTo(w) })
		}
	}
	return digests
}

// labelReader is a node, as the attributes that it names and the text that its path must start with.
type labelReader struct {
	names  []string
	prefix string
}

func labelReadersOf(p *policy.Policy) (readers []labelReader) {
	for _, graph := range p.Formula.Graphs() {
		for i, node := range graph.Nodes {
			readers = append(readers, labelReader{graph.Names(policy.OfNode, i), pathPrefix(node.Where)})
		}
	}
	return readers
}

func pathPrefix(where *expr.Expr) string {
	for _, test := range where.Conjuncts() {
		if test.Op != expr.Matches || test.Args[0].Op != expr.Attr || test.Args[0].Name != "path" {
			continue
		}
		if text, constant := test.Args[1].Fold(); constant {
			if pattern, err := glob.Compile(text.Text()); err == nil {
				return pattern.Prefix()
			}
		}
	}
	return ""
}

func (r labelReader) reads(name string) bool { return slices.Contains(r.names, name) }

func (r labelReader) readsAny(labels []policy.Label) bool {
	return slices.ContainsFunc(labels, func(label policy.Label) bool { return r.reads(label.Name) })
}

func (r labelReader) readsFileRule(labels []policy.Label, patterns []*glob.Glob) bool {
	return slices.ContainsFunc(patterns, func(pattern *glob.Glob) bool {
		overlaps := strings.HasPrefix(pattern.Prefix(), r.prefix) || strings.HasPrefix(r.prefix, pattern.Prefix())
		return overlaps && (r.readsAny(labels) || slices.ContainsFunc(pattern.Captures(), r.reads))
	})
}

// withLabelRules leaves out the needs whose steps were chosen by other label rules.
func withLabelRules(kept []record.Need, labelling string) []record.Need {
	return slices.DeleteFunc(slices.Clone(kept), func(k record.Need) bool { return k.Labelling != "" && k.Labelling != labelling })
}
