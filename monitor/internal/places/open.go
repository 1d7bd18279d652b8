package places

import (
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/hint"
)

// OpenAppend opens a file that tells of every user's accesses, creating it if need be.
func OpenAppend(role, name string) (*os.File, error) {
	access := os.O_WRONLY
	if info, err := os.Stat(name); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		access = os.O_RDWR // which does not wait for a reader
	}
	file, err := os.OpenFile(name, access|os.O_APPEND|os.O_CREATE|unix.O_NOCTTY, 0o600)
	if err != nil {
		return nil, hint.With(fmt.Errorf("cannot open the %s: %w", role, err),
			"name a file in a directory that exists and that you can write to")
	}
	return file, nil
}

// Conceal takes all rights to an existing file from the world at large, as a copy from a backup may have given them.
func Conceal(name string) {
	if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() && info.Mode()&0o007 != 0 {
		_ = os.Chmod(name, info.Mode()&^0o007) // Protected tells of a file that is another's
	}
}
