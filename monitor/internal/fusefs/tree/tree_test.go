package tree

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
)

// fixture is a table that keeps no idle descriptor, over a/b/file and other.
type fixture struct {
	*Table
	t   *testing.T
	dir string
}

func newFixture(t *testing.T) fixture {
	f := fixture{t: t, dir: t.TempDir()}
	f.ok(os.MkdirAll(f.at("a/b"), 0o755))
	f.ok(errors.Join(os.WriteFile(f.at("a/b/file"), nil, 0o644), os.WriteFile(f.at("other"), nil, 0o644)))
	root, err := unix.Open(f.dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	f.ok(err)
	t.Cleanup(backing.File(root).Close)
	f.Table, err = New(backing.File(root), Options{Descriptors: fdcache.New(0), Forgotten: func(*Node) {}})
	f.ok(err)
	return f
}

func (f fixture) at(path string) string { return filepath.Join(f.dir, path) }

func (f fixture) ok(err error) {
	if err != nil {
		f.t.Helper()
		f.t.Fatal(err)
	}
}

// find keeps a reference to the last node only.
func (f fixture) find(path string) *Node {
	n := f.root
	for name := range strings.SplitSeq(path, "/") {
		dir, err := f.Reach(n, nil)
		f.ok(err)
		n, err = f.Lookup(dir, name, new(backing.Stat))
		f.ok(err)
		dir.Done()
		f.Forget(dir.Node, 1)
	}
	return n
}

func (f fixture) wantPaths(n *Node, want ...string) {
	if got := f.Paths(n); !slices.Equal(slices.Sorted(slices.Values(got)), want) {
		f.t.Helper()
		f.t.Fatalf("the paths are %q, want %q", got, want)
	}
}

func TestANodeIsSmall(t *testing.T) {
	if size := unsafe.Sizeof(Node{}); size > 160 {
		t.Errorf("a node has %d bytes, which is in a larger size class than before", size)
	}
}

func TestForgottenNodesAreFreedWithTheirDirectories(t *testing.T) {
	f := newFixture(t)
	n := f.find("a/b/file")
	f.wantPaths(n, "/a/b/file")
	f.Forget(n, 1)
	if left := len(f.volumes[0].nodes); left != 1 || f.find("other").ID() > n.ID() {
		t.Errorf("%d nodes are left, or their ids are not used again", left)
	}
}

func TestTheNamesOfHardLinksOutliveTheKernelsMemory(t *testing.T) {
	f := newFixture(t)
	f.ok(errors.Join(os.Link(f.at("a/b/file"), f.at("second")), os.Link(f.at("a/b/file"), f.at("third"))))
	f.Forget(f.find("a/b/file"), 1)
	f.wantPaths(f.find("second"), "/a/b/file", "/second")
	f.ok(os.Remove(f.at("second")))
	f.wantPaths(f.find("third"), "/a/b/file", "/third")
	f.ok(os.Remove(f.at("a/b/file")))
	f.wantPaths(f.find("third"), "/third")
}

func TestReachNeverGivesAnotherFile(t *testing.T) {
	for name, swap := range map[string]func(f fixture) error{
		"replaced": func(f fixture) error { return os.Rename(f.at("other"), f.at("a/b/file")) },
		"removed":  func(f fixture) error { return os.Remove(f.at("a/b/file")) },
		"behind a symlink": func(f fixture) error {
			return errors.Join(os.Rename(f.at("a"), f.at("moved")), os.Symlink("moved", f.at("a")))
		},
	} {
		f := newFixture(t)
		n := f.find("a/b/file")
		f.ok(swap(f))
		_, reach := f.Reach(n, nil)
		if stat := f.Stat(n, new(backing.Stat)); !errors.Is(reach, unix.ESTALE) || !errors.Is(stat, unix.ESTALE) {
			t.Errorf("%s: got %v and %v, want ESTALE", name, reach, stat)
		}
	}
}

func TestADirectoryNeverBecomesItsOwnAncestor(t *testing.T) {
	f := newFixture(t)
	b, err := f.Reach(f.find("a/b"), nil)
	f.ok(err)
	defer b.Done()
	f.ok(errors.Join(os.Rename(f.at("a/b"), f.at("b")), os.Rename(f.at("a"), f.at("b/a"))))
	if _, err := f.Lookup(b, "a", new(backing.Stat)); !errors.Is(err, unix.ESTALE) {
		t.Fatalf("got %v, want ESTALE", err)
	}
	f.wantPaths(f.find("b/a"), "/b/a")
}

func TestClaimsWaitOnlyForWhatConcernsThem(t *testing.T) {
	type claim struct {
		path string
		mode Mode
	}
	for name, c := range map[string]struct {
		held    claim
		queued  []claim // behind the one held
		asked   claim
		granted bool
	}{
		"opens share":              {claim{"other", Observe}, nil, claim{"other", Observe}, true},
		"chmod waits for open":     {claim{"other", Observe}, nil, claim{"other", Change}, false},
		"open waits for chmod":     {claim{"other", Change}, nil, claim{"other", Observe}, false},
		"rename waits for beneath": {claim{"a/b/file", Observe}, nil, claim{"a", Move}, false},
		"beneath waits for rename": {claim{"a", Move}, nil, claim{"a/b/file", Observe}, false},
		"another name counts":      {claim{"a", Move}, nil, claim{"twin", Observe}, false},
		"chmod above passes":       {claim{"a/b/file", Move}, nil, claim{"a/b", Change}, true},
		"elsewhere passes":         {claim{"a", Move}, nil, claim{"other", Move}, true},
		"rename is not starved":    {claim{"a/b/file", Observe}, []claim{{"a", Move}}, claim{"a/b", Observe}, false},
		"chmod is not starved":     {claim{"other", Observe}, []claim{{"other", Change}}, claim{"other", Observe}, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			f := newFixture(t)
			f.ok(os.Link(f.at("a/b/file"), f.at("twin")))
			nodes := map[string]*Node{}
			for _, path := range []string{"a", "a/b", "a/b/file", "twin", "other"} {
				nodes[path] = f.find(path)
			}
			defer f.Claim(Want{nodes[c.held.path], c.held.mode}).Release()
			var granted chan struct{}
			for _, next := range append(c.queued, c.asked) {
				done := make(chan struct{})
				go func() { f.Claim(Want{nodes[next.path], next.mode}).Release(); close(done) }()
				synctest.Wait()
				granted = done
			}
			select {
			case <-granted:
				if !c.granted {
					t.Errorf("%s: the claim was granted", name)
				}
			default:
				if c.granted {
					t.Errorf("%s: the claim waits", name)
				}
			}
		})
	}
}

// asking makes a claim in the background, and returns a function that reports whether it has been granted.
func (f fixture) asking(n *Node, mode Mode) (granted func() bool) {
	var done atomic.Bool
	go func() { f.Claim(Want{n, mode}).Release(); done.Store(true) }()
	synctest.Wait()
	return func() bool { synctest.Wait(); return done.Load() }
}

func TestAnOpenDoesNotWaitForLongBehindAWaitingClaim(t *testing.T) {
	for waiting, path := range map[Mode]string{Move: "a", Change: "a/b/file"} {
		synctest.Test(t, func(t *testing.T) {
			f := newFixture(t)
			file := f.find("a/b/file")
			slow := f.Claim(Want{file, Observe})
			waiter, open := f.asking(f.find(path), waiting), f.asking(file, Observe)
			if time.Sleep(yieldTimeout); !open() || waiter() {
				t.Errorf("mode %d: the open is granted: %v; the waiting claim: %v", waiting, open(), waiter())
			}
			if slow.Release(); !waiter() {
				t.Errorf("mode %d is never granted", waiting)
			}
		})
	}
}

func TestALongMoveAdmitsOnlyObservers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		dir, file := f.find("a/b"), f.find("a/b/file")
		move := f.Claim(Want{f.find("a"), Move})
		move.AdmitObservers()
		open := f.Claim(Want{file, Observe})
		create, chmod := f.asking(dir, Insert), f.asking(file, Change)
		var excluded atomic.Bool
		go func() { move.ExcludeObservers(); excluded.Store(true) }()
		if time.Sleep(time.Second); create() || chmod() || excluded.Load() {
			t.Errorf("granted too early: create %v, chmod %v, the move %v", create(), chmod(), excluded.Load())
		}
		open.Release()
		synctest.Wait()
		later := f.asking(file, Observe)
		if time.Sleep(time.Second); !excluded.Load() || later() {
			t.Errorf("the move goes on: %v; a later open is granted: %v", excluded.Load(), later())
		}
		if move.Release(); !create() || !chmod() || !later() {
			t.Error("some claim still waits")
		}
	})
}
