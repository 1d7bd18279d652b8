package auditd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

// reason says why records were skipped.
type reason string

const (
	otherRecords      reason = "not about a system call"
	otherCalls        reason = "of calls that are no file operation"
	failed            reason = "of failed calls"
	otherArchitecture reason = "of calls from an unknown architecture"
	incomplete        reason = "of calls that lack a record or a field"
	unknownPath       reason = "of calls whose path the log does not tell"
	fromJournal       reason = "rewritten by journald"
	notRecords        reason = "not in the audit format"
)

var reasons = []reason{otherRecords, otherCalls, failed, otherArchitecture, incomplete, unknownPath, fromJournal, notRecords}

// statistics counts what the reader had to leave out.
type statistics struct {
	records int64
	skipped map[reason]skipped
	// late counts the calls that came after later ones had been judged.
	late int64
	// halfKnown counts the renames and links that have a name in unknownDirectory.
	halfKnown int64
	// These are line numbers. firstLoss is where the kernel first says that it dropped records.
	firstHalfKnown, firstLoss uint64
	movedDirectories          int64
	unnamed, xattrCalls       bool
}

type skipped struct {
	records   int64
	firstLine uint64
}

func (t *statistics) skip(why reason, records int64, line uint64) {
	if t.skipped == nil {
		t.skipped = map[reason]skipped{}
	}
	s, known := t.skipped[why]
	if !known || line < s.firstLine {
		s.firstLine = line
	}
	s.records += records
	t.skipped[why] = s
}

func (t *statistics) note(op *fsmodel.Operation, line uint64) {
	if inUnknownDirectory(op.To) || inUnknownDirectory(op.File.Paths[0]) {
		t.halfKnown, t.firstHalfKnown = t.halfKnown+1, cmp.Or(t.firstHalfKnown, line)
	}
	if movesDirectory(op) {
		t.movedDirectories++
	}
	t.xattrCalls = t.xattrCalls || op.Op == fsmodel.SetXattr || op.Op == fsmodel.RemoveXattr
}

// onlyJournal reports whether the log has audit records, and journald has rewritten them all.
func (t *statistics) onlyJournal() bool {
	rewritten := t.skipped[fromJournal].records
	return rewritten > 0 && rewritten+t.skipped[notRecords].records == t.records
}

// Notes says, once the log has ended, which records were skipped and why, and what the policies need that it lacks.
func (r *Reader) Notes() []string {
	var notes, parts []string
	var total int64
	for _, why := range reasons {
		if s, some := r.stats.skipped[why]; some {
			total += s.records
			parts = append(parts, fmt.Sprintf("%s %s (first on line %d)", report.Number(s.records), why, s.firstLine))
		}
	}
	if total > 0 {
		notes = append(notes, fmt.Sprintf("skipped %s of %s: %s",
			report.Number(total), report.Count(r.stats.records, "record"), strings.Join(parts, ", ")))
	}
	if line := r.stats.firstLoss; line > 0 {
		notes = append(notes, fmt.Sprintf("the kernel dropped audit records (first on line %d), so calls are missing from this log", line))
	}
	if n := r.stats.halfKnown; n > 0 {
		notes = append(notes, fmt.Sprintf("the log tells only one of the two paths of %s (first on line %d); the other was taken to be in %s",
			report.Count(n, "call"), r.stats.firstHalfKnown, unknownDirectory))
	}
	if n := r.stats.late; n > 0 {
		notes = append(notes, "judged "+report.Count(n, "call")+" out of order, as if made at the time of the step before")
	}
	if n := r.stats.movedDirectories; n > 0 {
		notes = append(notes, "the log has "+report.Count(n, "rename")+" of a directory, and does not tell which files moved with it")
	}
	return append(notes, r.limitationWarnings()...)
}

// limitation is something that policies can name and that a log tells badly or not at all.
type limitation struct {
	names   []string
	ofUsers bool // only on the source of an edge
	applies bool
	text    string
}

func (r *Reader) limitationWarnings() []string {
	var xattrLabels, notes []string
	for _, rule := range r.set.FileRules {
		for _, label := range rule.Labels {
			if label.Xattr != "" {
				xattrLabels = append(xattrLabels, label.Name)
			}
		}
	}
	const numbers = "is only a number in this log; log_format = ENRICHED in auditd.conf adds names"
	for _, l := range []limitation{
		{[]string{"size", "mtime", "age", "new_mtime", "xattr"}, false, true, "audit logs lack"},
		{xattrLabels, false, true, "comes from an extended attribute, and audit logs lack those"},
		{[]string{"groups"}, false, true, "in an audit log holds only the group that the process ran with"},
		{[]string{"process"}, false, true, "in an audit log is not unique when a pid is reused"},
		{[]string{"name"}, true, r.stats.unnamed, numbers},
		{[]string{"owner", "group"}, false, r.stats.unnamed, numbers},
		{[]string{"mode", "world_readable", "world_writable"}, false, r.stats.xattrCalls, "an ACL may have changed unseen: the log does not tell which extended attribute was set"},
	} {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(l.names))) {
			if p := r.firstNaming(name, l.ofUsers); p != nil && l.applies {
				notes = append(notes, fmt.Sprintf("policy %s needs %s, which %s", p.Name, name, l.text))
			}
		}
	}
	return append(notes, r.userRuleWarnings()...)
}

func (r *Reader) userRuleWarnings() []string {
	for _, rule := range r.set.UserRules {
		if len(rule.Groups) > 0 {
			return []string{fmt.Sprintf("the users rule at %s needs groups, and an audit log tells only the one that the process ran with", rule.Pos)}
		}
		if len(rule.Names) > 0 && r.stats.unnamed {
			return []string{fmt.Sprintf("the users rule at %s needs name, and this log has only uids; log_format = ENRICHED in auditd.conf adds names", rule.Pos)}
		}
	}
	return nil
}

func (r *Reader) firstNaming(name string, ofUsers bool) *policy.Policy {
	for _, p := range r.set.InForce() {
		for _, g := range p.Formula.Graphs() {
			for c := range g.Conditions() {
				ofUser := c.Owner == policy.OfNode && g.IsSource(c.Index)
				if (ofUser || !ofUsers) && c.Owner != policy.OfRow && slices.Contains(c.Expr.Names(expr.Attr), name) {
					return p
				}
			}
		}
	}
	return nil
}
