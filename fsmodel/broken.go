package fsmodel

import (
	"path"
	"slices"
	"sync"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// brokenFiles remembers the baseline states of policies that name path. Such a file may not get another path at which it
// is still broken, and the rename of a directory above would give it one even where no view changes. Knowing where these
// files are spares all other renames a walk.
type brokenFiles struct {
	mu sync.RWMutex
	// named holds, by path, the id and the attributes that the policies name, as they were found.
	named map[string][]event.Attrs
	dirs  map[string]bool // above the paths
}

// NoteBroken learns of a violation. From then on Affects and AffectsBeneath allow for the baseline states in it.
func (m *Model) NoteBroken(v *match.Violation) {
	if !v.Baseline || !v.Policy.Responses.Deny {
		return
	}
	for _, sighting := range v.Witness {
		if sighting.State == nil {
			continue
		}
		names := v.Graph.Names(policy.OfNode, sighting.Node)
		if name, isFile := sighting.State.Get("path").AsString(); isFile && slices.Contains(names, "path") {
			var named event.Attrs
			for _, attr := range append(names, event.AttrID) {
				named = append(named, event.Attr{Name: attr, Value: sighting.State.Get(attr)})
			}
			m.broken.add(name, named)
		}
	}
}

func (b *brokenFiles) add(name string, named event.Attrs) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.named == nil {
		b.named, b.dirs = map[string][]event.Attrs{}, map[string]bool{}
	}
	// A later finding by the same node replaces the earlier.
	b.named[name] = append(slices.DeleteFunc(b.named[name], func(earlier event.Attrs) bool {
		return slices.EqualFunc(earlier, named, func(x, y event.Attr) bool { return x.Name == y.Name })
	}), named)
	for dir := path.Dir(name); !b.dirs[dir]; dir = path.Dir(dir) {
		b.dirs[dir] = true
	}
}

func (b *brokenFiles) beneath(dir string) bool {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.dirs[dir]
}

func (b *brokenFiles) at(name string) []event.Attrs {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return slices.Clone(b.named[name])
}

// stillBroken reports whether a file is as it was found. Any change that a policy let through has mended it.
func (m *Model) stillBroken(file *File) bool {
	return slices.ContainsFunc(m.broken.at(file.Paths[0]), func(named event.Attrs) bool {
		now, err := m.object(file, file.Paths[0])
		return err != nil || !slices.ContainsFunc(named, func(a event.Attr) bool { return now.Get(a.Name) != a.Value })
	})
}
