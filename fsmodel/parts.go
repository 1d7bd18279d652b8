package fsmodel

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
)

const (
	// filesInAPart takes a few milliseconds to judge.
	filesInAPart = 250
	// maxPartBytes bounds the paths in one part, old and new, so that its record fits any store.
	maxPartBytes = 256 << 10
)

// Parts divides the rename of a large directory, since nobody else can be judged while a step is. Each part has some of
// the files beneath, but for the last, which has the directory itself. Any other operation is its own only part.
func (op *Operation) Parts() []*Operation {
	// The names of one file must share a step, or a policy would see its one move several times.
	files := slices.Clone(op.Beneath)
	linkID := func(file *File) string {
		if file.hardLinked() {
			return file.ID
		}
		return ""
	}
	slices.SortStableFunc(files, func(a, b *File) int { return cmp.Compare(linkID(a), linkID(b)) })

	most := MaxBeneath
	if len(files) > MaxBeneath {
		most = filesInAPart
	}
	var parts []*Operation
	start, size := 0, 0
	for i, file := range files {
		if (i-start >= most || size > maxPartBytes) && file.ID != files[i-1].ID {
			parts, start, size = append(parts, op.part(files[start:i])), i, 0
		}
		size += len(file.Paths[0]) + len(op.moved(file.Paths[0]))
	}
	if parts == nil {
		return []*Operation{op}
	}
	last := *op
	last.Beneath = nil
	return append(parts, op.part(files[start:]), &last)
}

func (op *Operation) part(files []*File) *Operation {
	part := *op
	part.Beneath, part.OnlyBeneath = files, true
	return &part
}

// Sample returns a part of a rename with one file for each set of labels. It shows a violation that takes files from
// different Parts, such as those of two rival companies, before any part has been recorded.
func (m *Model) Sample(op *Operation) *Operation {
	var files []*File
	var labels event.Attrs
	var key []byte
	seen := map[string]bool{}
	for _, file := range op.Beneath {
		labels, key = m.files.Append(labels[:0], file.Paths[0], file.Xattrs), key[:0]
		for _, label := range labels {
			key = label.Value.AppendBinary(append(key, label.Name...))
		}
		if !seen[string(key)] && len(files) < MaxBeneath {
			files, seen[string(key)] = append(files, file), true
		}
	}
	return op.part(files).Parts()[0]
}
