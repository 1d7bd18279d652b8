package guard

import "github.com/lascofs/lascofs/fsmodel"

// largeStep is a number of events that only a rename of many files or a file with many names has. Ten thousand hold the
// ledger's mutex for a tenth of a second.
const largeStep = 100

// mayOvertake reports whether an operation is allowed without waiting for the ledger, which is busy with a large step.
// That holds if no policy can match the operation, and neither a record nor another host's policies could want it. It is
// then missing from the count of decisions.
func (g *Guard) mayOvertake(rules Rules, op *fsmodel.Operation) bool {
	return g.largeSteps.Load() > 0 && g.opts.Trace == nil && g.opts.AccessLog == nil && !g.shared && !rules.Model.MayMatch(op) && g.Rules() == rules
}
