package fsmodel

import (
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// attrCarried marks the After of the move behind the rename event of a file inside a moved directory. A policy sees
// that event also if only its tests of the parameter "to" tell the two paths apart. Histories store the mark; its space
// keeps it apart from all labels.
const attrCarried = "carried along"

// destination is where the operation's own file goes.
func (op *Operation) destination() string {
	if op.Op == Exchange {
		return op.Other.Paths[0]
	}
	return op.To
}

// moved returns what a rename or an exchange makes of a path.
func (op *Operation) moved(name string) string {
	from, to := op.File.Paths[0], op.destination()
	if rest, ok := within(name, from); ok {
		return to + rest
	}
	if rest, ok := within(name, to); ok && op.Op == Exchange {
		return from + rest
	}
	return name
}

func within(name, dir string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(name, dir)
	return rest, ok && (rest == "" || rest[0] == '/')
}

func (b *builder) changeNames(op *Operation) {
	method, to := "rename", op.destination()
	if op.OnlyBeneath {
		b.addMovesBeneath(op)
		return
	}
	if op.Op == Link {
		method = "link"
	}
	move := b.addRename(op.File, method, to)
	written := ""
	switch {
	case op.Op == Link && op.File.Links > 0:
		return
	case op.Op == Exchange:
		b.addImpliedCopy(b.addRename(op.Other, method, op.File.Paths[0]), "", "")
	case op.Other != nil:
		replaced := b.subject(op.Other)
		b.state(replaced.first, found)
		b.events(replaced, "delete")
		// Replacing the one file and writing the other in its place are one write.
		written, replaced.alias = to, to
		b.events(replaced, "write")
		if op.Other.lastName() {
			b.gone(replaced.first)
		}
	}
	b.addImpliedCopy(move, "", written)
	b.addMovesBeneath(op)
}

func (b *builder) addMovesBeneath(op *Operation) {
	for _, file := range op.Beneath {
		b.addMoveBeneath(file, op.moved(file.Paths[0]))
	}
}

// addRename adds the event that gives a file a new name, and its states.
func (b *builder) addRename(file *File, method, to string) *event.Move {
	s := b.subject(file)
	b.events(s, method, text("to", to))
	return b.move(s.first, b.object(file, to))
}

func (b *builder) move(before, after *event.Object) *event.Move {
	b.state(before, found)
	b.state(after, caused)
	return &event.Move{Before: before, After: after}
}

// addMoveBeneath adds the move of a file inside a moved directory.
func (b *builder) addMoveBeneath(file *File, to string) {
	move := b.move(b.object(file, file.Paths[0]), b.object(file, to))
	alias := ""
	if file.hardLinked() {
		alias = file.ID
	}
	marked := &event.Object{ID: move.After.ID, Attrs: append(slices.Clip(move.After.Attrs), flag(attrCarried, true))}
	renamed := subject{first: move.Before, alias: alias, impliedBy: &event.Move{Before: move.Before, After: marked}}
	b.events(renamed, "rename", text("to", to))
	b.addImpliedCopy(move, alias, alias)
}

// addImpliedCopy adds the events of the copy that a move amounts to.
func (b *builder) addImpliedCopy(move *event.Move, alias, writeAlias string) {
	before := subject{first: move.Before, alias: alias, impliedBy: move}
	after := subject{first: move.After, alias: alias, impliedBy: move}
	b.events(before, "read")
	if move.Before.Get("kind").Text() == "dir" {
		b.events(before, "list")
	}
	b.events(before, "delete")
	b.events(after, "create")
	after.alias = writeAlias
	b.events(after, "write")
}

// Distinguishes reports whether a policy has different views of the two sides of a move.
func (m *Model) Distinguishes(p *policy.Policy, move *event.Move) bool {
	return m.views.Distinguishes(p, move.Before, move.After, move.After.Get(attrCarried).IsTrue())
}

// AffectsBeneath reports whether moving a directory may matter for some file beneath it. It looks at no file.
func (m *Model) AffectsBeneath(from, to string) bool {
	return m.brokenBeneath(from) || m.views.MayDifferBeneath(m.files.Beneath(from), m.files.Beneath(to))
}

// Affects reports whether it matters to a policy that a moved directory takes a file from its first path to another.
func (m *Model) Affects(file *File, to string) bool {
	return m.stillBroken(file) ||
		m.views.Distinguishing(m.nameOnly(file.Paths[0], file.Xattrs), m.nameOnly(to, file.Xattrs), true) != nil
}
