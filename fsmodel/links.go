package fsmodel

import (
	"maps"
	"path"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// UsesNames reports whether the name of a file means something to any policy.
func (m *Model) UsesNames() bool { return m.views.UsesNames() }

// Disagreeing returns the policies that have different views of a file under its several names.
func (m *Model) Disagreeing(file *File) []*policy.Policy {
	return m.disagreeing(file.Paths, file.Xattrs)
}

func (m *Model) disagreeing(paths []string, xattrs map[string]string) []*policy.Policy {
	var policies []*policy.Policy
	first := m.nameOnly(paths[0], xattrs)
	for _, other := range m.distinctNames(paths, xattrs)[1:] {
		for _, p := range m.views.Distinguishing(first, m.nameOnly(other, xattrs), false) {
			if !slices.Contains(policies, p) {
				policies = append(policies, p)
			}
		}
	}
	return policies
}

// CopyEscapes returns a policy under which the files of a rename would lose their past if mv copied them instead, or nil.
// Such a rename must not get EXDEV.
func (m *Model) CopyEscapes(op *Operation) *policy.Policy {
	if op.Op != Rename {
		return nil
	}
	from := op.File.Paths[0]
	if op.File.isDir() {
		return m.views.FollowingBeneath(m.files.Beneath(from), m.files.Beneath(op.To))
	}
	return m.views.Following(m.nameOnly(from, op.File.Xattrs), m.nameOnly(op.To, op.File.Xattrs))
}

// Splits reports whether a link, a rename or an exchange would leave one file with two views. The answer is then EXDEV,
// or EPERM if CopyEscapes, unless a policy refuses the operation anyway.
func (m *Model) Splits(op *Operation) bool {
	switch file := op.File; op.Op {
	case Link:
		// Naming an O_TMPFILE file in its own directory is how some programs save.
		saving := file.Links == 0 && path.Dir(file.Paths[0]) == path.Dir(op.To)
		return !saving && m.disagreeing(append([]string{op.To}, file.Paths...), file.Xattrs) != nil
	case Rename:
		return m.separates(op, append([]*File{file}, op.Beneath...))
	case Exchange:
		return m.separates(op, append([]*File{file, op.Other}, op.Beneath...))
	default:
		return false
	}
}

// separates reports whether a moved name changes its view and leaves another name of the same file behind.
func (m *Model) separates(op *Operation, moved []*File) bool {
	linked := map[string][]*File{} // by id
	for _, file := range moved {
		if file.hardLinked() {
			linked[file.ID] = append(linked[file.ID], file)
		}
	}
	changesView := func(file *File) bool {
		return m.disagreeing([]string{file.Paths[0], op.moved(file.Paths[0])}, file.Xattrs) != nil
	}
	// A copy would do more harm than to move a name under a policy that tells the file's names apart already.
	lenient := len(linked) > 0 && m.CopyEscapes(op) != nil
	for _, same := range linked {
		if !slices.ContainsFunc(same, changesView) {
			continue
		}
		before := allNames(same)
		if len(before) < int(same[0].Links) && (!lenient || !op.AllNamesKnown) {
			return true
		}
		var tolerated []*policy.Policy
		if lenient {
			tolerated = m.disagreeing(before, same[0].Xattrs)
		}
		after := make([]string, len(before))
		for i, name := range before {
			after[i] = op.moved(name)
		}
		if slices.ContainsFunc(m.disagreeing(after, same[0].Xattrs), func(p *policy.Policy) bool { return !slices.Contains(tolerated, p) }) {
			return true
		}
	}
	return false
}

// allNames returns the names of one file, given several descriptions of it.
func allNames(same []*File) []string {
	names := map[string]bool{}
	for _, file := range same {
		for _, name := range file.Paths {
			names[name] = true
		}
	}
	return slices.Collect(maps.Keys(names))
}
