package mark

import (
	"os"

	"github.com/lascofs/lascofs/internal/linux/statedir"
)

const acceptedExtension = ".accepted"

// Accept has the next mount of a directory take whatever history it finds. The note is in the state directory, since a
// dead mount may be covering the directory itself.
func Accept(dir string) error { return overwrite(dir, acceptedExtension, nil) }

// Accepted reports whether Accept has been called for a directory, and not yet Consume.
func Accepted(dir string) bool {
	name, err := statedir.Default(dir, acceptedExtension)
	if err == nil {
		_, err = os.Lstat(name)
	}
	return err == nil
}

// Consume uses up an acceptance, so that it does not cover a later loss too.
func Consume(dir string) error {
	if !Accepted(dir) {
		return nil
	}
	name, err := statedir.Default(dir, acceptedExtension)
	if err != nil {
		return err
	}
	return os.Remove(name)
}
