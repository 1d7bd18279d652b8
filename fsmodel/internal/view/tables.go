package view

import (
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Row sees a file only through variables, which the nodes bind. So two clients' names always differ to a policy that
// joins the client to a row, whatever the rows are today: a row that is added later finds the move in the history.
func (*nodeFinder) Row(int, *policy.Row) {}

// Total adds a node to which the amount is visible, since that may be a label.
func (f *nodeFinder) Total(_ int, t *policy.Total) {
	if t.Owner != policy.OfNode || f.graph.IsSource(t.Node) {
		return
	}
	amount := expr.New(expr.Eq, t.Amount, expr.Named(expr.Var, "amount of a total"))
	where := expr.New(expr.And, append(f.graph.Nodes[t.Node].Where.Conjuncts(), amount)...)
	f.nodes = append(f.nodes, &node{policy: f.policy, where: newTerm(where, f.intrinsic), require: newTerm(nil, f.intrinsic)})
}
