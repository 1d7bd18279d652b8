package guard

import (
	"slices"
	"sync"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
)

const (
	refusalsPerUser = 32
	maxRefusedUsers = 1024
)

// Refusal is an operation that was refused. Its files must not be changed.
type Refusal struct {
	Op   fsmodel.Operation
	Time time.Time
	// User is the name that the caller had, if the step says.
	User string
}

// PathsOf returns the names that an operation was given.
func PathsOf(op *fsmodel.Operation) []string {
	paths := []string{op.File.Paths[0]}
	if op.To != "" {
		paths = append(paths, op.To)
	}
	if op.Other != nil {
		paths = append(paths, op.Other.Paths[0])
	}
	return paths
}

// Refusals remembers each user's latest refusals. A path alone does not say what was tried, and only the very
// operation can be explained.
type Refusals struct {
	mu     sync.Mutex
	byUser map[uint32][]*Refusal // oldest first
}

// add remembers a decision if it is a refusal.
func (rs *Refusals) add(d Decision) {
	if d.Outcome != ledger.Denied || d.Op == nil {
		return
	}
	op, step := d.Op, d.Step
	r := &Refusal{Op: *op, Time: time.Now()}
	r.Op.File, r.Op.After, r.Op.Other = clone(op.File), clone(op.After), clone(op.Other)
	if step != nil && len(step.Events) > 0 {
		r.User = step.Events[0].Src.Get("name").Text()
		params := step.Events[0].Params
		r.Op.Caller.Exe, _ = params.Get("exe").AsString()
		r.Op.Caller.Process, _ = params.Get("process").AsString()
	}

	paths := PathsOf(op)
	rs.mu.Lock()
	defer rs.mu.Unlock()
	kept, known := rs.byUser[op.Caller.UID]
	if !known && (rs.byUser == nil || len(rs.byUser) >= maxRefusedUsers) {
		rs.byUser = map[uint32][]*Refusal{}
	}
	kept = slices.DeleteFunc(kept, func(old *Refusal) bool {
		return old.Op.Op == op.Op && old.Op.Does == op.Does && slices.Equal(PathsOf(&old.Op), paths)
	})
	if len(kept) == refusalsPerUser {
		kept = slices.Delete(kept, 0, 1)
	}
	rs.byUser[op.Caller.UID] = append(kept, r)
}

// clone is needed because the file system reuses its descriptions.
func clone(file *fsmodel.File) *fsmodel.File {
	if file == nil {
		return nil
	}
	own := *file
	own.Paths = slices.Clone(file.Paths)
	return &own
}

// ByAnyName reports whether the kernel left open which of the file's hard links the user gave.
func (r *Refusal) ByAnyName() bool {
	return r.Op.Op != fsmodel.Delete && r.Op.Op != fsmodel.Rename && r.Op.Op != fsmodel.Exchange
}

func (r *Refusal) names(paths []string) bool {
	asked := func(path string) bool { return slices.Contains(paths, path) }
	return slices.ContainsFunc(PathsOf(&r.Op), asked) || r.ByAnyName() && slices.ContainsFunc(r.Op.File.Paths, asked)
}

// Of returns a user's refusals that name one of the paths, the latest first.
func (rs *Refusals) Of(uid uint32, paths ...string) (found []*Refusal) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	for _, r := range slices.Backward(rs.byUser[uid]) {
		if r.names(paths) {
			found = append(found, r)
		}
	}
	return found
}

// Users returns the uids for which Of would find something, sorted.
func (rs *Refusals) Users(paths ...string) (uids []uint32) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	for uid, refusals := range rs.byUser {
		if slices.ContainsFunc(refusals, func(r *Refusal) bool { return r.names(paths) }) {
			uids = append(uids, uid)
		}
	}
	slices.Sort(uids)
	return uids
}
