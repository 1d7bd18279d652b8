package fusefs

import (
	"fmt"
	"sync/atomic"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// hazard is a way around the policies that the mount cannot close, and reports when an operation meets it.
type hazard int

const (
	ignoresCase hazard = iota
	outsideLink
	newlineInName
	subordinateUID
	renamedLabel
	overlayOnTop
	unjudgedWriter
	hazardCount
)

var hazardKeys = [hazardCount]string{"ignores_case", "outside_link", "newline_in_name", "subordinate_uid", "renamed_label", "overlay", "unjudged_writer"}

// hazards says which have been reported. Only the first case of each is, so that users cannot flood the log.
type hazards [hazardCount]atomic.Bool

const thenReload = "; then 'lascofs reload' clears this"

func (fs *fileSystem) report(h hazard, err error, cure string) {
	if fs.hazards[h].CompareAndSwap(false, true) {
		problem.Raise(fs.logger, hazardKeys[h], hint.With(err, cure))
	}
}

// ClearHazards withdraws the reports of what an administrator can mend. Each returns when it is next met.
func (s *Server) ClearHazards() {
	for h := outsideLink; h < hazardCount; h++ {
		problem.Clear(s.fs.logger, hazardKeys[h], "cleared by a reload")
		s.fs.hazards[h].Store(false)
	}
	s.fs.noteUnjudgedWriter()
}

// Relabelled withdraws the report of a label that a rename has changed.
func (s *Server) Relabelled() {
	problem.Clear(s.fs.logger, hazardKeys[renamedLabel], "the history was relabelled")
}

// noteHazards looks at an operation that is about to be judged.
func (r request) noteHazards(op *fsmodel.Operation) {
	r.noteIgnoredCase(r.model)
	if !r.hazards[newlineInName].Load() {
		if p, path := r.model.EscapedByNewline(op); p != nil {
			r.report(newlineInName, fmt.Errorf("the newline in %q escapes a regular expression of policy %s", path, p.Name),
				"start the expression with (?s), so that its . matches a newline"+thenReload)
		}
	}
	if r.subordinateOwner != nil && !r.hazards[subordinateUID].Load() {
		owner := r.subordinateOwner(r.caller.Uid, false)
		if owner != "" && r.model.Concerns(op.File) && r.subordinateOwner(r.caller.Uid, true) != "" {
			r.report(subordinateUID,
				fmt.Errorf("uid %d, a subordinate uid of %s, has used %q and is judged as another user", r.caller.Uid, owner, op.File.Paths[0]),
				"remove that user from /etc/subuid, or make guarded files readable only by a group"+thenReload)
		}
	}
}

func (fs *fileSystem) noteIgnoredCase(model *fsmodel.Model) {
	if dir := fs.caseless.Load(); dir != nil && !fs.hazards[ignoresCase].Load() && model.UsesNames() {
		fs.report(ignoresCase, fmt.Errorf("the directory %q ignores case in names, so a path that is spelled otherwise escapes the policies", *dir),
			"keep guarded files on a file system that tells case apart")
	}
}

// ProbeCase looks up a few names at the top of the tree, so that mount can already warn if case is ignored there.
func (s *Server) ProbeCase() {
	const enough = 8
	looked := 0
	top := s.fs.nodes.Top()
	eachName(top.File, func(name string) bool {
		if n, err := s.fs.nodes.Lookup(top, name, new(backing.Stat)); err == nil {
			s.fs.nodes.Forget(n, 1)
		}
		looked++
		return looked < enough
	})
	s.fs.noteIgnoredCase(s.fs.guard.Rules().Model)
}

// noteOutsideLink looks at a file with names that are not known.
func (r request) noteOutsideLink(n *tree.Node) {
	if r.hazards[outsideLink].Load() || !r.links.completed.Load() {
		return
	}
	file := &fsmodel.File{Paths: r.nodes.Paths(n)}
	if _, searched := r.nodes.MissingNames(n); searched && (r.model.Concerns(file) || len(r.model.LabelXattrs()) > 0) {
		r.report(outsideLink, fmt.Errorf("%q has a hard link outside the guarded directory, where no policy holds", file.Paths[0]),
			"find it with 'find -xdev -inum', and remove it or replace it by a copy"+thenReload)
	}
}

// noteRenamed looks at a rename that has happened.
func (r request) noteRenamed(op *fsmodel.Operation) {
	if label := r.model.RenamedLabel(op); label != "" {
		r.hazards[renamedLabel].Store(false) // each needs a cure of its own, so the latest is shown
		r.report(renamedLabel, fmt.Errorf("renaming %q to %q changed the label %s, and the history still has its old value", op.File.Paths[0], op.To, label),
			"if both values mean the same, join them with 'lascofs history relabel'; if not, 'lascofs reload' clears this")
	}
}
