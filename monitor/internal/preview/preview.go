// Package preview finds the users for whom a reload changes something.
//
// A use is an operation that a user has done to a file, as the history or the access log shows. Each use is tried
// again, now, under the rules in force and under the new ones (ledger.Trial). One that only the new rules refuse is lost,
// and one that only the old rules refuse is regained. The uses are streamed, and all that is kept of them is bounded.
package preview

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

const (
	// maxSeen bounds the set that spares a repeated use a second trial, and maxFiles the cache of files.
	maxSeen  = 1 << 17
	maxFiles = 1 << 12
	// minExamined is how many uses are read whatever the time limit, so that a busy machine cuts no short list.
	minExamined = 10_000
)

var errOutOfTime = errors.New("out of time")

// Preview compares two sets of rules.
type Preview struct {
	Old, New guard.Rules
	Ledger   *ledger.Ledger
	// Log is nil without an access log.
	Log *accesslog.Log
	// Describe returns a file as it is now, or nil.
	Describe func(model *fsmodel.Model, path string) *fsmodel.File
	// Caller returns a user's name and credentials.
	Caller func(uid uint32) (string, fsmodel.Caller)
	// TimeLimit, if set, bounds the reading of the history, and that of the log.
	TimeLimit time.Duration
}

// examination is one run of a Preview.
type examination struct {
	*Preview
	ctx   context.Context
	trial *ledger.Trial
	tally tally
	// looksAtFiles says that a file's name does not tell all that the policies ask of it.
	looksAtFiles bool

	seed    maphash.Seed
	seen    map[uint64]struct{}
	files   map[fileKey]*fsmodel.File
	callers map[uint32]fsmodel.Caller

	examined int
	deadline time.Time
	// unjudged is the first error that kept a use from being tried.
	unjudged error
}

type fileKey struct {
	model *fsmodel.Model
	path  string
}

// Impact tries every use. An error means that the trial has failed; what else goes wrong makes the result Incomplete.
func (p *Preview) Impact(ctx context.Context, trial *ledger.Trial) (impact control.Impact, err error) {
	e := &examination{
		Preview: p, ctx: ctx, trial: trial, looksAtFiles: looksAtFiles(p.Old) || looksAtFiles(p.New),
		seed: maphash.MakeSeed(), seen: map[uint64]struct{}{}, files: map[fileKey]*fsmodel.File{}, callers: map[uint32]fsmodel.Caller{},
	}
	for _, source := range e.sources() {
		e.examined, e.deadline = 0, time.Now().Add(p.TimeLimit)
		var failure error
		err := source.read(func(u use) error {
			if failure = e.examine(u); failure == nil && e.outOfTime() {
				return errOutOfTime
			}
			return failure
		})
		switch {
		case failure != nil:
			return impact, failure
		case errors.Is(err, errOutOfTime):
			impact.Incomplete = append(impact.Incomplete,
				"only a part of "+source.name+" was read, to keep the reload short; 'reload --dry-run' reads all")
		case err != nil:
			impact.Incomplete = append(impact.Incomplete, fmt.Sprintf("not all of %s could be read: %v", source.name, err))
		}
	}
	if e.unjudged != nil {
		impact.Incomplete = append(impact.Incomplete, fmt.Sprint("some uses could not be tried: ", e.unjudged))
	}
	impact.Affected = e.tally.users(func(uid uint32) string { name, _ := p.Caller(uid); return name })
	if impact.NoAccessLog = p.Log == nil; impact.NoAccessLog {
		impact.InChangedRows = usersInRows(ChangedRows(p.Old.Set, p.New.Set))
	}
	return impact, nil
}

func (e *examination) outOfTime() bool {
	e.examined++
	return e.TimeLimit > 0 && e.examined > minExamined && time.Now().After(e.deadline)
}

func (e *examination) examine(u use) error {
	if err := e.ctx.Err(); err != nil || !e.isNew(u) {
		return err
	}
	if u.recorded != nil {
		u.path = relabelledPath(e.Old.Model, u.recorded)
	}
	current, next := e.operation(e.Old.Model, u), e.operation(e.New.Model, u)
	if current == nil || next == nil || !e.Old.Model.MayMatch(current) && !e.New.Model.MayMatch(next) {
		return nil
	}
	currentStep, currentErr := e.Old.Model.Step(current)
	nextStep, nextErr := e.New.Model.Step(next)
	if err := errors.Join(currentErr, nextErr); err != nil {
		if e.unjudged == nil {
			e.unjudged = err
		}
		return nil // one user's account must not hide what happens to the others
	}
	before, after, err := e.trial.Judge(currentStep, nextStep)
	switch before, after := denying(before), denying(after); {
	case len(before) == 0:
		e.tally.add(u, lost, after, nextStep)
	case len(after) == 0:
		e.tally.add(u, regained, before, currentStep)
	}
	return err
}

func (e *examination) isNew(u use) bool {
	if len(e.seen) >= maxSeen {
		clear(e.seen)
	}
	u.recorded = nil
	size := len(e.seen)
	e.seen[maphash.Comparable(e.seed, u)] = struct{}{}
	return len(e.seen) > size
}

// operation returns nil for a use that cannot be tried again.
func (e *examination) operation(model *fsmodel.Model, u use) *fsmodel.Operation {
	op, known := operations[u.method]
	if !known {
		return nil
	}
	if op.Caller, known = e.callers[u.uid]; !known {
		_, op.Caller = e.Caller(u.uid)
		if len(e.callers) < maxSeen {
			e.callers[u.uid] = op.Caller
		}
	}
	op.Caller.Exe, op.Caller.Process = u.exe, "new"
	if op.File = e.presentFile(model, u.path); op.File == nil {
		op.File = u.file()
	}
	if op.Op == fsmodel.SetAttr {
		op.After = op.File
	}
	return &op
}

// presentFile returns nil if the file has gone, or need not be looked at.
func (e *examination) presentFile(model *fsmodel.Model, path string) *fsmodel.File {
	if !e.looksAtFiles {
		return nil
	}
	file, known := e.files[fileKey{model, path}]
	if !known {
		if len(e.files) >= maxFiles {
			clear(e.files)
		}
		file = e.Describe(model, path)
		e.files[fileKey{model, path}] = file
	}
	return file
}

func looksAtFiles(rules guard.Rules) bool {
	changeable := []string{"owner", "uid", "group", "gid", "mode", "world_readable", "world_writable", "setuid", "setgid", "size", "mtime", "age"}
	for _, p := range rules.Set.InForce() {
		for _, g := range p.Formula.Graphs() {
			for i := range g.Nodes {
				if !g.IsSource(i) && slices.ContainsFunc(g.Names(policy.OfNode, i), func(name string) bool { return slices.Contains(changeable, name) }) {
					return true
				}
			}
		}
	}
	return len(rules.Model.LabelXattrs()) > 0
}

func denying(violations []match.Violation) []match.Violation {
	return slices.DeleteFunc(violations, func(v match.Violation) bool { return !v.Deny || v.Baseline })
}
