package fsmodel

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// brokenFiles remembers the baseline states of policies that name path. Such a file may not get another path at which it
// is still broken, and the rename of a directory above would give it one even where no view changes. Knowing where these
// files are spares all other renames a walk.
type brokenFiles struct {
	// unknown says that the tree has not been scanned yet, so that any file may be broken.
	unknown atomic.Bool

	mu sync.RWMutex
	// named holds, by path, the id and the attributes that the policies name, as they were found.
	named map[string][]event.Attrs
	// dirs counts the paths beneath each directory.
	dirs map[string]int
}

// NoteBroken learns of a violation. From then on Affects and AffectsBeneath allow for the baseline states in it.
func (m *Model) NoteBroken(v *match.Violation) {
	if !v.Baseline || !v.Policy.Responses.Deny {
		return
	}
	for _, item := range v.Witness {
		if item.State == nil {
			continue
		}
		names := v.Graph.Names(policy.OfNode, item.Node)
		if name, isFile := item.State.Get("path").AsString(); isFile && slices.Contains(names, "path") {
			var named event.Attrs
			for _, attr := range append(names, event.AttrID) {
				named = append(named, event.Attr{Name: attr, Value: item.State.Get(attr)})
			}
			m.broken.add(name, named)
		}
	}
}

// NoteScanned says that NoteBroken has been told of all the baseline states in the tree. Until then a live model has
// the rename of a directory judge each file beneath that a state policy may reach.
func (m *Model) NoteScanned() { m.broken.unknown.Store(false) }

func (m *Model) brokenBeneath(dir string) bool {
	return m.broken.beneath(dir) || m.broken.unknown.Load() && m.StatesBeneath(dir)
}

func (b *brokenFiles) add(name string, named event.Attrs) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.named == nil {
		b.named, b.dirs = map[string][]event.Attrs{}, map[string]int{}
	}
	if b.named[name] == nil {
		b.count(name, 1)
	}
	// A later finding by the same node replaces the earlier.
	b.named[name] = append(slices.DeleteFunc(b.named[name], func(earlier event.Attrs) bool {
		return slices.EqualFunc(earlier, named, func(x, y event.Attr) bool { return x.Name == y.Name })
	}), named)
}

func (b *brokenFiles) count(name string, delta int) {
	for len(name) > 1 {
		name = name[:max(strings.LastIndexByte(name, '/'), 1)]
		if b.dirs[name] += delta; b.dirs[name] == 0 {
			delete(b.dirs, name)
		}
	}
}

// NoteDone learns of a delete or a rename that has happened, and forgets the baseline states at the paths that it freed.
// A file that was allowed to move has been mended.
func (m *Model) NoteDone(op *Operation) {
	if !m.broken.beneath("/") {
		return
	}
	m.broken.mu.Lock()
	defer m.broken.mu.Unlock()
	for _, file := range append([]*File{op.File, op.Other}, op.Beneath...) {
		if file != nil && m.broken.named[file.Paths[0]] != nil {
			delete(m.broken.named, file.Paths[0])
			m.broken.count(file.Paths[0], -1)
		}
	}
}

func (b *brokenFiles) beneath(dir string) bool {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.dirs[dir] > 0
}

func (b *brokenFiles) at(name string) []event.Attrs {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return slices.Clone(b.named[name])
}

// stillBroken reports whether a file may be as it was found. Any change that a policy let through has mended it.
func (m *Model) stillBroken(file *File) bool {
	if m.broken.unknown.Load() {
		return m.views.StatesOf(m.nameOnly(file.Paths[0], file.Xattrs))
	}
	return slices.ContainsFunc(m.broken.at(file.Paths[0]), func(named event.Attrs) bool {
		now, err := m.object(&lookups{Directory: m.accounts}, file, file.Paths[0])
		return err != nil || !slices.ContainsFunc(named, func(a event.Attr) bool { return now.Get(a.Name) != a.Value })
	})
}
