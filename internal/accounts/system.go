package accounts

import "os"

// System is the Directory of this machine.
type System struct{ Table }

// Guarded is a directory that this process serves, and so must not touch by its path.
type Guarded struct {
	Path    string   // the mount point: absolute, without symlinks
	Backing *os.File // what the mount shows; it must stay open
}

// NewSystem returns the machine's accounts. Guarded is nil outside a daemon; a daemon calls this before it mounts.
func NewSystem(guarded *Guarded) *System { return &System{} }

// Named returns the account with that name, or nil.
func (s *System) Named(name string) (*User, error) { return nil, nil }
