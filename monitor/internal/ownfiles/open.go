package ownfiles

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// OpenAppend opens a file that records every user's accesses, creating it if need be.
func OpenAppend(role, name string) (*os.File, error) {
	access := os.O_WRONLY
	if info, err := os.Stat(name); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		access = os.O_RDWR // which does not wait for a reader
	}
	if holdsBinary(name) {
		return nil, hint.With(fmt.Errorf("%s is not text, so it cannot be the %s", name, role),
			"it may be a history, and has been left as it is; name another file")
	}
	file, err := os.OpenFile(name, access|os.O_APPEND|os.O_CREATE|unix.O_NOCTTY, 0o600)
	if err != nil {
		return nil, hint.With(fmt.Errorf("cannot open the %s: %w", role, err),
			"name a file in a directory that exists and that you can write to")
	}
	return file, nil
}

// holdsBinary is false for a file that starts with only zeros, as a power cut may leave a log.
func holdsBinary(name string) bool {
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(name)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	start := make([]byte, 32)
	n, _ := file.Read(start)
	zeros := bytes.Count(start[:n], []byte{0})
	return 0 < zeros && zeros < n
}

// MakePrivate removes all permissions for others from an existing file, which a restore may have added.
// CheckProtected reports a file for which that fails.
func MakePrivate(name string) { removePermissions(name, 0o007) }

// RestrictWrites makes a file writable only by its owner, and reports whether it could.
func RestrictWrites(name string) bool { return removePermissions(name, 0o022) }

func removePermissions(name string, rights fs.FileMode) bool {
	info, err := os.Stat(name)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	return info.Mode()&rights == 0 || os.Chmod(name, info.Mode()&^rights) == nil
}
