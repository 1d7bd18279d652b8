// Package accounts tells who a uid, a gid or a process of this machine is.
package accounts

import "github.com/lascofs/lascofs/internal/lang/account"

// The portable types.
type (
	User  = account.User
	Table = account.Table
)

// Proc reads about processes from /proc. It implements account.Processes.
type Proc struct{}

// Exe implements account.Processes.
func (Proc) Exe(thread uint32) string { return Exe(thread) }

// Process implements account.Processes.
func (Proc) Process(thread uint32) (pid uint32, name string) { return Process(thread) }

// Groups implements account.Processes.
func (Proc) Groups(thread uint32) []uint32 { return Groups(thread) }
