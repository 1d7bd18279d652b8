package policy

import (
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// FileRule labels the files whose path one of its globs matches. A glob's {name} captures are labels too.
type FileRule struct {
	Pos    source.Pos
	Globs  []string
	Labels []Label
}

// UserRule labels everyone, or the users that it lists.
type UserRule struct {
	Pos      source.Pos
	Everyone bool
	Names    []string
	UIDs     []uint32
	Groups   []string
	Labels   []Label
}

// Label is an attribute that a rule gives.
type Label struct {
	Name  string
	Value value.Value
	// Xattr, if not empty, names the extended attribute that holds the value, as in level = xattr("user.level").
	Xattr string
}
