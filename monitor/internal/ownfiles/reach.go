// Package ownfiles opens a mount's own files, and checks that they are out of its users' reach.
package ownfiles

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Tree is what the users of a mount can reach: its mount point and its source, as resolved paths.
type Tree struct{ Dir, Source string }

// Outside returns an error if a file, or anything on the way to it, is in the tree. Role says what the file is.
func (t Tree) Outside(role, name string) error {
	_, passed, err := mounttable.ResolveSteps(name)
	if err != nil {
		return fmt.Errorf("the %s: %w", role, err)
	}
	table, err := mounttable.Read()
	if err != nil {
		return err
	}
	for _, dir := range []string{t.Dir, t.Source} {
		if slices.ContainsFunc(passed, func(path string) bool { return beneath(table, dir, path) }) {
			return hint.With(fmt.Errorf("the %s %s is inside the guarded directory %s", role, name, dir),
				fmt.Sprintf("keep the %s outside it, where the mount's users cannot reach it", role))
		}
	}
	return nil
}

// beneath also sees through bind mounts.
func beneath(table mounttable.Table, dir, path string) bool {
	ofDir, ofPath := table.Holding(dir), table.Holding(path)
	return mounttable.Contains(dir, path) ||
		ofDir.Device == ofPath.Device && mounttable.Contains(ofDir.Inside(dir), ofPath.Inside(path))
}

// CheckProtected checks that other users can neither change a file or a directory, nor swap it for another. Users who
// can may be administrators, so that is only a warning. Open reports the worse case: a file that everyone may write to.
func CheckProtected(role, name string) (problem error, open bool) {
	resolved, passed, err := mounttable.ResolveSteps(name)
	if err != nil {
		return err, false
	}
	for _, path := range slices.Backward(passed) {
		info, statErr := os.Lstat(path)
		if statErr != nil || !info.Mode().IsRegular() && !info.IsDir() {
			continue
		}
		itself := path == resolved
		who, cure := otherWriters(info, itself)
		if who == "" || !Exposed(filepath.Dir(path)) {
			continue
		}
		problem = fmt.Errorf("%s can change the %s %s", who, role, name)
		if !itself {
			problem = fmt.Errorf("%s can replace the %s %s, through %s", who, role, name, path)
		}
		problem = hint.With(problem, fmt.Sprintf("run '%s %s', or keep it in a directory of your own", cure, path))
		return problem, itself && who == everyone && !info.IsDir()
	}
	return nil, false
}

func trusted(uid uint32) bool {
	return uid == 0 || int(uid) == os.Geteuid() || uid == statedir.SystemOwner()
}

const everyone = "every user"

// otherWriters says who besides root and this user can change a file or a directory, and which command stops them.
// In a sticky directory they can add names, but not replace what lies further along the path.
func otherWriters(info fs.FileInfo, additionsCount bool) (who, cure string) {
	owner := info.Sys().(*syscall.Stat_t)
	mode := info.Mode()
	if mode&fs.ModeSticky != 0 && !additionsCount {
		mode &^= 0o022
	}
	switch {
	case mode&0o002 != 0:
		return everyone, "chmod go-w"
	case !trusted(owner.Uid):
		return fmt.Sprintf("uid %d", owner.Uid), fmt.Sprintf("chown %d", os.Geteuid())
	case mode&0o020 != 0 && owner.Gid != 0 && int(owner.Gid) != os.Getegid():
		return fmt.Sprintf("group %d", owner.Gid), "chmod g-w"
	}
	return "", ""
}

// Exposed reports whether users other than root and this one can pass through every directory above a resolved path,
// and into it.
func Exposed(dir string) bool {
	for path := dir; ; path = filepath.Dir(path) {
		info, err := os.Stat(path)
		if err != nil {
			return false
		}
		if trusted(info.Sys().(*syscall.Stat_t).Uid) && info.Mode()&0o011 == 0 { // an ACL shows in the group's bits
			return false
		}
		if path == "/" {
			return true
		}
	}
}

// Same reports whether two names lead to one file, which need not exist yet.
func Same(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(infoA, infoB) && infoA.Mode().IsRegular()
	}
	a, _ = mounttable.Resolve(a)
	b, _ = mounttable.Resolve(b)
	return a == b
}
