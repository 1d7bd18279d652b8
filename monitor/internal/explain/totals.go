package explain

import (
	"encoding/json"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// totals returns what the asker may know of what is left.
func (q *query) totals(allowances []match.Allowance) (totals []control.Total) {
	for _, a := range allowances {
		edge := &a.Graph.Edges[a.Edge]
		// A sum over all users would show what others have done, and a policy that only reports may be a tripwire.
		ofAllUsers := edge.Spread != policy.Shared && edge.Copied == edge.Src
		if !q.privileged && ofAllUsers || !q.readsPolicy && !a.Policy.Responses.Deny {
			continue
		}
		total := control.Total{
			Policy: a.Policy.Name, Of: edge.Total.AmountText(a.Graph),
			Left: json.Number(a.Left.String()), Limit: json.Number(edge.Total.Limit.Value.String()),
		}
		if a.MoreAt != event.Forever {
			total.MoreAt = a.MoreAt.Go()
		}
		totals = append(totals, total)
	}
	return totals
}
