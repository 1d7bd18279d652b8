package admin

import (
	"cmp"
	"context"
	"io/fs"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/linux/walk"
)

// maxRejoined is the most files in one rejoin, which keeps its record below store.MaxEntrySize.
const maxRejoined = 1_000_000

// Tree visits the id and the path of each file of a guarded directory.
type Tree func(visit func(id, path string) error) error

// TreeAt is the tree of an open directory. It fails if a part cannot be read: a file there would be taken for gone.
func TreeAt(ctx context.Context, dir int) Tree {
	return func(visit func(id, path string) error) error {
		return walk.Tree(ctx, dir, walk.Options{
			Enter:      func(string) bool { return true },
			Visit:      func(file *walk.File) error { return visit(file.ID, file.Paths[0]) },
			Unreadable: func(err *fs.PathError) error { return err },
		})
	}
}

// recordedFile is a file under one of the paths that steps gave it.
type recordedFile struct {
	id string
	// lastSeen grows through the history.
	lastSeen int
}

// recordedFiles is what a history knows of a tree.
type recordedFiles struct {
	byPath map[string][]recordedFile
	// gone has each recorded id, until a file of the tree turns out to have it.
	gone map[string]bool
	// joined has the ids that earlier rejoins gave.
	joined map[string]bool
	seen   int
}

// PlanRejoin plans to give the past of each recorded file that is gone to the file that now has its path. Unless host is
// empty it takes only the files that this host recorded, since other hosts of a shared history may have other trees.
func PlanRejoin(h History, tree Tree, host, by string) (*Plan, error) {
	files := recordedFiles{byPath: map[string][]recordedFile{}, gone: map[string]bool{}, joined: map[string]bool{}}
	err := read(h, func(r *record.Record, void bool) error {
		if !void {
			files.note(r, host)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	rejoin := &record.Rejoin{By: by}
	if rejoin.IDs, err = files.match(tree); err != nil {
		return nil, err
	}
	plan := &Plan{Amendment: rejoin, Unmatched: len(files.gone)}
	return plan, eachStep(h, func(r *record.Record, step *record.Step) {
		if rejoin.Touches(step) {
			plan.add(r, step)
		}
	})
}

func (f *recordedFiles) note(r *record.Record, host string) {
	switch body := r.Body.(type) {
	case *record.Rejoin:
		for _, id := range body.IDs {
			f.joined[id] = true
		}
	case *record.Step:
		if host != "" && r.Host != "" && r.Host != host {
			return
		}
		objects, _ := body.Objects()
		for _, object := range objects {
			f.add(object, object.Get("path").Text())
		}
		for _, ev := range body.Events {
			if to, ok := ev.Params.Get("to").AsString(); ok {
				f.add(ev.Dst, to)
			}
		}
	}
}

func (f *recordedFiles) add(object *event.Object, path string) {
	id, ok := object.ID.AsString()
	if !ok || !has(object, "type", "file") {
		return
	}
	f.seen++
	f.gone[id] = true
	known := f.byPath[path]
	if last := len(known) - 1; last >= 0 && known[last].id == id {
		known = known[:last]
	}
	f.byPath[path] = append(known, recordedFile{id, f.seen})
}

// match pairs old and new ids, one to one. Where a path has had several files, or a file several paths, the latest wins.
func (f *recordedFiles) match(tree Tree) (map[string]string, error) {
	type pair struct {
		recordedFile
		newID string
	}
	var pairs []pair
	err := tree(func(id, path string) error {
		delete(f.gone, id) // it may have moved, and then keeps its past
		for _, old := range f.byPath[path] {
			if old.id != id {
				pairs = append(pairs, pair{old, id})
			}
		}
		return nil
	})
	slices.SortFunc(pairs, func(a, b pair) int { return cmp.Compare(b.lastSeen, a.lastSeen) })
	ids := make(map[string]string)
	for _, p := range pairs {
		if f.gone[p.id] && !f.joined[p.newID] && len(ids) < maxRejoined {
			ids[p.id], f.joined[p.newID] = p.newID, true
			delete(f.gone, p.id)
		}
	}
	return ids, err
}
