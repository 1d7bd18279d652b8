// Package statedir names the files that a guarded directory has unless it is given others.
package statedir

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/text/hint"
)

const systemStateDir = "/var/lib/lascofs"

// The extensions of those files.
const (
	History = ".db"
	Log     = ".log"
	Key     = ".key" // of an access log, and named after its directory
	LastRun = ".run"
	Tables  = ".tables" // a directory
)

// Default returns the file with that extension which belongs to a guarded directory, given by its resolved path.
func Default(source, extension string) (string, error) {
	dir, err := stateDir()
	if err != nil {
		return "", err
	}
	return filepath.Join(dir, fileName(source)+extension), nil
}

// SystemOwner returns root's uid, which in a user namespace is not 0.
func SystemOwner() uint32 {
	var top unix.Stat_t
	_ = unix.Stat("/", &top)
	return top.Uid
}

// stateDir ignores root's environment: a shell, sudo, fstab and systemd must all arrive at the same history. The root of
// a user namespace, who does not own /, is an ordinary user here.
func stateDir() (string, error) {
	if os.Geteuid() == 0 && SystemOwner() == 0 {
		return systemStateDir, nil
	}
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "lascofs"), nil
	}
	home := os.Getenv("HOME")
	// A program that changes its user often leaves HOME as it was.
	if !filepath.IsAbs(home) || errors.Is(unix.Access(home, unix.W_OK), unix.EACCES) {
		account, err := user.Current()
		if err != nil || !filepath.IsAbs(account.HomeDir) {
			return "", hint.With(errors.New("there is no home directory to keep the history and the log in"),
				"set HOME or XDG_STATE_HOME, or give --history FILE (and with etcd, --log FILE)")
		}
		home = account.HomeDir
	}
	return filepath.Join(home, ".local", "state", "lascofs"), nil
}

// fileName ends in a hash, which tells directories apart, and starts with a part for people. Later releases must find
// the histories of earlier ones, so it may never change.
func fileName(source string) string {
	const maxReadable = 64
	readable := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '_' {
			return r
		}
		return '-'
	}, source)
	readable = strings.TrimLeft(readable[max(0, len(readable)-maxReadable):], "-")
	sum := sha256.Sum256([]byte(source))
	return strings.TrimPrefix(fmt.Sprintf("%s-%x", readable, sum[:8]), "-")
}
