// Package scan checks a tree against the state policies.
package scan

import (
	"context"
	"io/fs"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/account"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/linux/inode"
)

// Finding is a file that breaks a state policy, or one whose names some policies tell apart.
type Finding struct {
	Paths []string
	// One of these is set.
	Violation   *match.Violation
	Disagreeing []*policy.Policy
}

// Options say whom Tree tells of its work. All are required.
type Options struct {
	// An error from Found ends the scan.
	Found      func(*Finding) error
	Unreadable func(*fs.PathError)
	Visited    func()
}

// Totals count what a scan met.
type Totals struct {
	Files, Findings, Unreadable int64
	// LinkedOutside counts the files that have a name outside the tree too.
	LinkedOutside int64
}

type scanner struct {
	Options
	Totals
	model   *fsmodel.Model
	checker *Checker
	// linked holds the files with several names, in the order in which they were met.
	linked []*fsmodel.File
	byID   map[string]*fsmodel.File
}

// Tree checks every file in a directory, under the paths that a mount of that directory would give them. It changes
// nothing and carries out no response.
func Tree(ctx context.Context, set *policy.Set, dir string, options Options) (Totals, error) {
	root, err := unix.Open(dir, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err == nil {
		defer inode.Close(root)
		err = unix.Fstatfs(root, new(unix.Statfs_t)) // a dead mount can be opened
	}
	if err != nil {
		return Totals{}, &fs.PathError{Op: "open", Path: dir, Err: err}
	}
	s := scanner{Options: options, byID: map[string]*fsmodel.File{}}
	if s.model, err = fsmodel.New(set, fsmodel.Options{Accounts: accounts.NewSystem(nil).View(account.Needs{AllGroups: true})}); err != nil {
		return Totals{}, err
	}
	if s.checker, err = NewChecker(set, s.model, nil); err != nil {
		return Totals{}, err
	}
	err = walkTree(ctx, s.model, root, func(string) bool { return true }, s.visit, func(err *fs.PathError) {
		s.Totals.Unreadable++
		options.Unreadable(err)
	})
	if err == nil {
		err = s.compareNames()
	}
	return s.Totals, err
}

func (s *scanner) visit(file *fsmodel.File) error {
	s.Files++
	s.Visited()
	verdict, err := s.checker.Check(file)
	if err != nil {
		return err
	}
	for i := range verdict.Violations {
		if err := s.report(&Finding{Paths: file.Paths, Violation: &verdict.Violations[i]}); err != nil {
			return err
		}
	}
	if first := s.byID[file.ID]; first != nil {
		first.Paths = append(first.Paths, file.Paths...)
	} else if file.Links > 1 && file.Mode&unix.S_IFMT != unix.S_IFDIR {
		s.linked, s.byID[file.ID] = append(s.linked, file), file
	}
	return nil
}

func (s *scanner) compareNames() error {
	for _, file := range s.linked {
		if len(file.Paths) < int(file.Links) {
			s.LinkedOutside++
		}
		if policies := s.model.Disagreeing(file); policies != nil {
			if err := s.report(&Finding{Paths: file.Paths, Disagreeing: policies}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *scanner) report(finding *Finding) error {
	s.Findings++
	return s.Found(finding)
}
