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
	body := &record.Policies{Labels: append([]string(nil), rules.Labels...), LabelRules: LabelDigest(rules.Set)}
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
	g := f.Graph
	if g == nil {
		return
	}
	fmt.Fprintln(w, g.Forbid, g.Distinct, conditions(g.Where, g.Require))
	for _, n := range g.Nodes {
		fmt.Fprintln(w, "node", conditions(n.Where, n.Require))
	}
	for _, e := range g.Edges {
		fmt.Fprintln(w, "edge", e.Kind, e.Src, e.Dst, e.Times, e.Spread, e.Copied, e.Windowed, e.Window,
			conditions(e.Where, e.Require))
	}
}

func conditions(where, require *expr.Expr) string { return fmt.Sprint(where, " require ", require) }
