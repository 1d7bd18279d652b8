// Package fsmodel presents users, files and operations on them as the objects and events that policies judge.
package fsmodel

import (
	"errors"

	"github.com/lascofs/lascofs/internal/accounts"
	"github.com/lascofs/lascofs/internal/engine/policy"
	"github.com/lascofs/lascofs/internal/engine/system"
)

// MaxBeneath is how many files inside a moved directory one step may hold.
const MaxBeneath = 1000

// The refusals that come from the model itself.
var (
	// ErrTooMany says that a rename changes more files than one step may hold. The answer is EXDEV.
	ErrTooMany = errors.New("the rename affects too many files to judge at once")
	// ErrLabelProtected says that only root may make that change to an extended attribute. The answer is EACCES.
	ErrLabelProtected = errors.New("only root may change or remove an extended attribute that holds a label")
)

// Options say where a model finds what operations do not tell it.
type Options struct {
	// Accounts names users and groups. If it is nil, nobody has an account.
	Accounts accounts.Directory
	// Live says that callers are running processes of this machine.
	Live bool
}

// Model makes steps for one set of policies. It is safe for concurrent use.
type Model struct{}

// New returns the model for a set of policies.
func New(set *policy.Set, options Options) (*Model, error) { return &Model{}, nil }

// Step returns the step that an operation amounts to, without a time.
func (m *Model) Step(op *Operation) (*system.Step, error) { return nil, errors.ErrUnsupported }

// Found returns the step that reports files as baseline states.
func (m *Model) Found(files ...*File) (*system.Step, error) { return nil, errors.ErrUnsupported }

// Complete gives a step's events the parameters that Step left out because no policy reads them.
func (m *Model) Complete(step *system.Step) {}

// Distinguishes reports whether a policy has different views of the two sides of a move.
func (m *Model) Distinguishes(p *policy.Policy, move *system.Move) bool { return true }

// Splits reports whether a link or a rename would leave one file with two views.
func (m *Model) Splits(op *Operation) bool { return false }

// AffectsBeneath reports whether moving a directory may matter for some file beneath it.
func (m *Model) AffectsBeneath(from, to string) bool { return false }

// Affects reports whether moving a file from its first path to another matters to a policy.
func (m *Model) Affects(file *File, to string) bool { return false }

// Disagreeing returns the policies that have different views of a file under its several names.
func (m *Model) Disagreeing(file *File) []*policy.Policy { return nil }

// WatchesSize reports whether any state policy names size.
func (m *Model) WatchesSize() bool { return false }

// WatchesSizeOf reports whether a state policy that names size can reach a file under its present names.
func (m *Model) WatchesSizeOf(file *File) bool { return false }

// StatesBeneath reports whether a state policy may reach some file beneath a directory.
func (m *Model) StatesBeneath(dir string) bool { return false }

// LabelXattrs returns the extended attributes that labels are read from.
func (m *Model) LabelXattrs() []string { return nil }

// LabelNames returns the names of all labels, sorted.
func (m *Model) LabelNames() []string { return nil }

// Label returns an object of type "file" or "user" with the labels that the rules give it. Its own attributes win.
func (m *Model) Label(object *system.Object) *system.Object { return object }

// Backfill returns a recorded step with the labels whose names were not among the LabelNames of its time.
func (m *Model) Backfill(step *system.Step, known []string) *system.Step { return step }

// UserID returns the id of a user.
func UserID(uid uint32) string { return "" }
