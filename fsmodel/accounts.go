package fsmodel

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/account"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/labels"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// AccountNeeds returns what the policies can tell about accounts.
func AccountNeeds(set *policy.Set) account.Needs {
	m := &Model{users: labels.NewUsers(set.UserRules)}
	var needs account.Needs
	for _, rule := range set.UserRules {
		needs.Groups = append(needs.Groups, rule.Groups...)
	}
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			m.noteReads(g)
			for c := range g.Conditions() {
				noteGroups(&needs, c.Expr)
			}
		}
	}
	needs.Any = m.users.NeedAccounts() || m.reads.account || m.reads.owner || m.reads.group
	needs.Groups, needs.FileGroups = slices.Compact(slices.Sorted(slices.Values(needs.Groups))), m.reads.group
	return needs
}

// noteGroups collects the names in tests such as "staff" in groups, whose results depend on no other group.
func noteGroups(needs *account.Needs, e *expr.Expr) {
	isGroups := func(e *expr.Expr) bool { return e.Op == expr.Attr && e.Name == "groups" }
	var names value.Value
	switch {
	case isGroups(e):
		needs.AllGroups = true
	case (e.Op == expr.In || e.Op == expr.NotIn) && e.Args[0].Op == expr.Const && isGroups(e.Args[1]):
		names = value.Strings(e.Args[0].Value.Text())
	case (e.Op == expr.SubsetEq || e.Op == expr.Intersect) && e.Args[0].Op == expr.Const && isGroups(e.Args[1]):
		names = e.Args[0].Value
	case e.Op == expr.Intersect && e.Args[1].Op == expr.Const && isGroups(e.Args[0]):
		names = e.Args[1].Value
	default:
		for _, arg := range e.Args {
			noteGroups(needs, arg)
		}
	}
	for name := range names.Members() {
		needs.Groups = append(needs.Groups, name.Text())
	}
}

// lookups are those of one step.
type lookups struct {
	account.Directory
	// provisional lets a number stand in for every name that is not at hand, and incomplete says that one did.
	provisional, incomplete bool
}

// fails notes a lookup's error, and reports whether the step must fail for it.
func (l *lookups) fails(err error, needed bool) bool {
	l.incomplete = l.incomplete || err != nil
	return err != nil && needed && !l.provisional
}

// MayMatch is false only if, by the names of its files, an operation can match no policy whoever does it.
func (m *Model) MayMatch(op *Operation) bool {
	if m.reads.userStates || len(op.Beneath) > 0 {
		return true
	}
	files := slices.DeleteFunc([]*File{op.File, op.After, op.Other}, func(f *File) bool { return f == nil })
	var paths []string
	if op.To != "" {
		paths = append(paths, op.To)
	}
	for _, file := range files {
		paths = append(paths, m.distinctNames(file.Paths, file.Xattrs)...)
	}
	return slices.ContainsFunc(files, func(file *File) bool {
		return slices.ContainsFunc(paths, func(path string) bool { return m.views.Fits(m.nameOnly(path, file.Xattrs)) })
	})
}

// Prefetch looks a caller's account up, so that Step will not have to wait for that. It waits only if a policy needs the
// account, and concerns one of the paths or, for a directory, something beneath one.
func (m *Model) Prefetch(uid uint32, paths func() []string, isDir bool) {
	if !m.reads.account || m.cached == nil {
		return
	}
	if _, err := m.cached.User(uid); err != nil && slices.ContainsFunc(paths(), func(path string) bool {
		return m.views.Fits(m.nameOnly(path, nil)) || isDir && m.views.FitsBeneath(m.files.Beneath(path))
	}) {
		_, _ = m.accounts.User(uid) // Step reports the error
	}
}
