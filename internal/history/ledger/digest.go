package ledger

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// describe names the policies in force, with digests by which hosts can tell whether theirs are the same. Comments,
// layout and places in files do not count.
func describe(rules Rules) *record.Policies {
	body := &record.Policies{Labels: append([]string(nil), rules.labelNames()...), LabelRules: LabelDigest(rules.Set)}
	for _, p := range rules.Set.InForce() {
		body.InForce = append(body.InForce, record.Policy{Name: p.Name, Digest: Digest(p)})
	}
	return body
}

// LabelDigest stands for the files and users rules.
func LabelDigest(set *policy.Set) string {
	return digest(func(w io.Writer) {
		for _, rule := range set.FileRules {
			writeFileRule(w, rule)
		}
		for _, rule := range set.UserRules {
			writeUserRule(w, rule)
		}
	})
}

func writeFileRule(w io.Writer, rule policy.FileRule) {
	fmt.Fprintf(w, "files %q %q\n", rule.Globs, rule.Labels)
}

func writeUserRule(w io.Writer, rule policy.UserRule) {
	fmt.Fprintf(w, "users %t %q %d %q %q\n", rule.Everyone, rule.Names, rule.UIDs, rule.Groups, rule.Labels)
}

// Digest stands for what a policy decides, whatever its name.
func Digest(p *policy.Policy) string {
	return digest(func(w io.Writer) {
		fmt.Fprintf(w, "%t %q\n", p.Responses.Deny, p.Responses.Set)
		if block := p.Responses.Block; block != nil {
			for _, graph := range p.Formula.Graphs() {
				fmt.Fprintln(w, "block", graph.NodeNamed(block.Node), block.For)
			}
		}
		if p.Responses.Override > 0 {
			fmt.Fprintln(w, "override", p.Responses.Override)
		}
		writeFormula(w, p.Formula)
	})
}

func digest(write func(io.Writer)) string {
	hash := sha256.New()
	write(hash)
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

func writeFormula(w io.Writer, f *policy.Formula) {
	fmt.Fprintln(w, f.Operator, len(f.Operands))
	for _, operand := range f.Operands {
		writeFormula(w, operand)
	}
	if f.Graph != nil {
		fmt.Fprintf(w, "%t ", f.Graph.Forbid)
		f.Graph.Accept(clauseWriter{w})
	}
}

// clauseWriter writes the text of a graph that is hashed. Digests are stored, so this text must never change for an
// existing policy: a new clause may write something only where a policy uses it.
type clauseWriter struct{ w io.Writer }

func (c clauseWriter) Distinct(groups [][]int) { fmt.Fprintf(c.w, "%v ", groups) }

func (c clauseWriter) Standalone(where, require *expr.Expr) {
	fmt.Fprintln(c.w, conditions(where, require))
}

func (c clauseWriter) Node(_ int, n *policy.Node) {
	fmt.Fprintln(c.w, "node", conditions(n.Where, n.Require))
}

func (c clauseWriter) Edge(_ int, e *policy.Edge) {
	fmt.Fprintln(c.w, "edge", e.Kind, e.Src, e.Dst, e.Times, e.Spread, e.Copied, e.Windowed, e.Window,
		conditions(e.Where, e.Require))
}

func conditions(where, require *expr.Expr) string { return fmt.Sprint(where, " require ", require) }

func (c clauseWriter) Total(_ int, t *policy.Total) {
	fmt.Fprintln(c.w, "total", t.Owner, t.Node, t.Amount, t.Limit.Value)
}

// Row leaves out the table's path, which may differ between hosts, and its rows, which decide nothing that is remembered.
func (c clauseWriter) Row(_ int, r *policy.Row) { fmt.Fprintln(c.w, r, r.Table.Columns) }
