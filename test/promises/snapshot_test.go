package promises_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/mark"
)

type detail int

const (
	withoutTimes detail = iota
	withTimes
)

// snapshot describes each file of a tree in one line.
func snapshot(t *testing.T, dir string, detail detail) (lines []string) {
	t.Helper()
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		status, err := describe(path, detail)
		if err != nil {
			return err
		}
		var content []byte
		if entry.Type().IsRegular() {
			content, err = os.ReadFile(path)
		}
		lines = append(lines, fmt.Sprintf("%s/ %s %q", strings.TrimPrefix(path, dir), status, content))
		return err
	}))
	return lines
}

// describe gives all that can be known of a file without opening it.
func describe(path string, detail detail) (string, error) {
	var st unix.Stat_t
	if err := unix.Lstat(path, &st); err != nil {
		return "", err
	}
	text := fmt.Sprintf("mode=%o owner=%d:%d links=%d", st.Mode, st.Uid, st.Gid, st.Nlink)
	if st.Mode&unix.S_IFMT != unix.S_IFDIR {
		text += fmt.Sprint(" size=", st.Size)
	}
	if detail == withTimes {
		text += fmt.Sprintf(" inode=%d mtime=%d ctime=%d", st.Ino, st.Mtim.Nano(), st.Ctim.Nano())
	}
	if st.Mode&unix.S_IFMT == unix.S_IFLNK {
		target, err := os.Readlink(path)
		return text + " -> " + target, err
	}
	xattrs, err := describeXattrs(path)
	return text + xattrs, err
}

func describeXattrs(path string) (text string, err error) {
	buffer := make([]byte, 1024)
	n, err := unix.Llistxattr(path, buffer)
	if err != nil {
		return "", err
	}
	names := strings.FieldsFunc(string(buffer[:n]), func(r rune) bool { return r == 0 })
	names = slices.DeleteFunc(names, mark.IsXattr)
	slices.Sort(names)
	for _, name := range names {
		n, err := unix.Lgetxattr(path, name, buffer)
		if err != nil {
			return "", errors.Join(errors.New(name), err)
		}
		text += fmt.Sprintf(" %s=%q", name, buffer[:n])
	}
	return text, nil
}

// markOf returns the history's mark on a directory, which the daemon writes now and then.
func markOf(dir string) string {
	buffer := make([]byte, 4096)
	for _, name := range []string{"trusted.lascofs.history", "user.lascofs.history"} {
		if n, err := unix.Getxattr(dir, name, buffer); err == nil {
			return string(buffer[:n])
		}
	}
	return ""
}

// differences lists the lines that only one of two snapshots has.
func differences(a, b []string) string {
	if slices.Equal(a, b) {
		return ""
	}
	var text strings.Builder
	only := func(sign string, these, others []string) {
		for _, line := range these {
			if !slices.Contains(others, line) {
				fmt.Fprintln(&text, sign, line)
			}
		}
	}
	only("-", a, b)
	only("+", b, a)
	return text.String()
}
