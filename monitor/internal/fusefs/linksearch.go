package fusefs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/linux/walk"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

const (
	// linkSearchTimeout is how long operations wait for a search, from when the first asked for it.
	linkSearchTimeout = 2 * time.Second
	// linkSearchPause, times the length of a search, must pass before the next.
	linkSearchPause = 20
	// maxLinkedNames bounds what a search makes the daemon remember.
	maxLinkedNames = 1_000_000

	linkSearchProblem = "link_search"
)

// linkSearch finds the names of all files with hard links. A file is judged under all its names, but the kernel does not
// say by which one it was reached, and only a walk of the whole tree can tell what the others are. So the first operation
// on a file with names that are not known starts such a walk.
type linkSearch struct {
	// completed says that a search has seen the whole tree.
	completed atomic.Bool

	mu        sync.Mutex
	done      chan struct{} // nil unless a search is under way
	deadline  time.Time
	notBefore time.Time
}

// searchLinks has the tree searched, and waits for that unless it takes too long. The caller must hold no claim.
func (r request) searchLinks() {
	s := &r.links
	s.mu.Lock()
	if s.done == nil {
		s.done, s.deadline = make(chan struct{}), time.Now().Add(linkSearchTimeout)
		time.AfterFunc(time.Until(s.notBefore), r.runLinkSearch)
	}
	done, deadline := s.done, s.deadline
	s.mu.Unlock()

	select {
	case <-done:
	case <-time.After(time.Until(deadline)):
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.done == done {
			problem.Raise(r.logger, linkSearchProblem, hint.With(
				errors.New("files with hard links are judged under only some of their names while the tree is searched for the others"),
				"this ends by itself; 'lascofs scan' lists the files whose names a policy tells apart"))
		}
	}
}

func (fs *fileSystem) runLinkSearch() {
	started := time.Now()
	err := fs.lookUpLinks()

	s := &fs.links
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.completed.Store(true)
		problem.Clear(fs.logger, linkSearchProblem, "the names of all files with hard links are known")
	} else {
		problem.Raise(fs.logger, linkSearchProblem, hint.With(
			fmt.Errorf("files with hard links may be judged under only some of their names, as the search for the others failed: %w", err),
			"'lascofs scan' lists the files whose names a policy tells apart"))
	}
	close(s.done)
	s.done, s.notBefore = nil, time.Now().Add(linkSearchPause*time.Since(started))
}

// lookUpLinks looks up every name of every file with hard links, which makes the table remember it.
func (fs *fileSystem) lookUpLinks() error {
	var linked []*tree.Node
	var unreadable error
	err := walk.Beneath(context.Background(), int(fs.nodes.Top().File), "/", walk.Options{
		Enter: func(dir string) bool { return len(dir) < maxPathBytes },
		Unreadable: func(err *os.PathError) error {
			// Without root's rights, the daemon's only user cannot get in there either.
			if fs.privileged || !errors.Is(err, unix.EACCES) {
				unreadable = err
			}
			return nil
		},
		Visit: func(file *walk.File) error {
			if !hasLinks((*fsmodel.File)(file)) {
				return nil
			}
			if len(linked) == maxLinkedNames {
				return fmt.Errorf("they have more than %d names", maxLinkedNames)
			}
			if n, err := fs.nodes.LookupPath(file.Paths[0]); err == nil { // otherwise it has just gone
				linked = append(linked, n)
				fs.nodes.Forget(n, 1)
			}
			return nil
		},
	})
	for _, n := range linked {
		fs.nodes.Searched(n)
	}
	return errors.Join(err, unreadable)
}
