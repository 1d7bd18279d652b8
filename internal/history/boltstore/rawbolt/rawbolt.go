// Package rawbolt holds all the code that goes behind bbolt's API and depends on its file layout or its memory map:
//
//   - The write-ahead log (wal.go) is the value of a key that no transaction ever changes. bbolt leaves such pages where
//     they are, and this package writes into them directly.
//   - Inspect (inspect.go) parses bbolt's pages. bbolt trusts them: on a damaged file it can fault, loop, or silently
//     fall back to the transaction before the last.
//   - ReleasePages takes the file out of the process's resident memory.
//
// Version 1 of the history's format needs the first two for ever. A later format should do without them. Check this
// package against bbolt's source at every upgrade of bbolt.
package rawbolt

import (
	"reflect"
	"syscall"

	"go.etcd.io/bbolt"
)

// offsetOf returns the place of a value in the file. bbolt maps the whole file, so its place in memory tells.
func offsetOf(tx *bbolt.Tx, value []byte) int64 {
	return int64(reflect.ValueOf(value).Pointer() - tx.DB().Info().Data)
}

// ReleasePages unmaps the pages that transactions have read. The page cache keeps them.
func ReleasePages(tx *bbolt.Tx) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
}
