package guard

import (
	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
)

// Decision is the guard's answer, and an entry of its stream.
type Decision struct {
	ledger.Decision
	Stage Stage
	// Op is valid only until the operation ends. Op and Model are nil for a decision that no operation asked for: a
	// baseline state, or one of those that ledger.Options.Listener lists.
	Op    *fsmodel.Operation
	Model *fsmodel.Model
}

// Stage says how far an operation has come.
type Stage uint8

// A decision is published before the operation acts. One that is Started is published again, as Final or Failed.
const (
	Final Stage = iota
	Started
	Failed
)

// Listener gets every decision, from many goroutines at once; Order gives their sequence. It must not block, nor call
// the guard.
type Listener func(Decision)

func (g *Guard) publish(d Decision) { _ = g.publishRequired(d) }

// publishRequired returns an error, which has been logged, if the operation must fail for lack of its entry.
func (g *Guard) publishRequired(d Decision) error {
	for _, listener := range g.listeners {
		listener(d)
	}
	if g.opts.AccessLog == nil {
		return nil
	}
	err := g.opts.AccessLog(d)
	if err != nil {
		g.notices.Error("an operation failed because it could not be logged", "uid", d.Op.Caller.UID, "path", d.Op.File.Paths[0], "error", err)
	}
	return err
}
