// Package promises_test checks each promise of the mount from outside: with the built binary, real system calls and
// several users, with kernel passthrough and without. docs/security.md says which test covers which promise.
package promises_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var seed = flag.Uint64("seed", 1, "seed of the random tests")

// fewerIfShort cuts a number of repetitions for the run under the race detector, where each costs several times as much.
func fewerIfShort(n int) int {
	if testing.Short() {
		return (n + 3) / 4
	}
	return n
}

func TestMain(m *testing.M) {
	if dir := os.Getenv(caselessVariable); dir != "" {
		serveCaseless(dir)
		return
	}
	harness.Main(m)
}

var ann, bob, cat, root = harness.Ann, harness.Bob, harness.Cat, harness.Root

const wall = `
files "/clients/{sector}/{company}/**"
policy wall {
  node user
  node first  where company = $A && sector = $S1
  node second where company = $B && sector = $S2
  edge user -> first  where method = "read"
  edge user -> second where method = "read"
  where $A != $B
  require $S1 != $S2
}
`

const passwdRule = `
policy passwd_safe {
  node f where path = "/etc/passwd" require !world_writable
}
`

// sealed keeps everyone from reading /sealed. It needs no history.
const sealed = `
forbid sealed {
  node user
  node f where path = "/sealed"
  edge user -> f where method = "read"
}
`

// previewLimit lets each user open each preview that many times.
func previewLimit(opens int) string {
	return fmt.Sprintf(`
forbid preview_limit {
  node user
  node f where path matches "/previews/**"
  edge user -> f times %d where method = "read"
}
`, opens+1)
}

// numbered returns n files, named by a format with one %d.
func numbered(format string, n int) map[string]string {
	files := make(map[string]string, n)
	for i := range n {
		files[fmt.Sprintf(format, i)] = "x"
	}
	return files
}

func merged(sets ...map[string]string) map[string]string {
	all := map[string]string{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	return all
}

// tree is a guarded directory with a bind mount of its source, through which a test sees and arranges what lies beneath.
type tree struct {
	*harness.Mount
	t       *testing.T
	beneath string
}

// prepare makes the tree, and does not mount it yet.
func prepare(t *testing.T, config harness.Config, policy string, files map[string]string) *tree {
	t.Helper()
	config.Policy, config.Files = policy, files
	g := &tree{Mount: harness.Prepare(t, config), t: t, beneath: harness.TempDir(t) + "/beneath"}
	must(t, os.Mkdir(g.beneath, 0o700))
	must(t, os.Chmod(filepath.Dir(g.beneath), 0o700)) // or the daemon would warn of it
	mountUntilEnd(t, g.Source, g.beneath, "", unix.MS_BIND, "")
	return g
}

func guard(t *testing.T, config harness.Config, policy string, files map[string]string) *tree {
	t.Helper()
	g := prepare(t, config, policy, files)
	g.Start()
	return g
}

func mountUntilEnd(t *testing.T, source, dir, fsType string, flags uintptr, options string) {
	t.Helper()
	must(t, unix.Mount(source, dir, fsType, flags, options))
	t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
}

// do runs system calls as a user whose working directory is the mount, and whose umask is 0.
func (g *tree) do(user harness.User, calls func() error) error { return doIn(g.Dir, user, calls) }

func doIn(dir string, user harness.User, calls func() error) error {
	return user.Do(func() error {
		unix.Umask(0)
		if err := unix.Chdir(dir); err != nil {
			return fmt.Errorf("before the calls under test: %s", err.Error()) // no errno that a test could expect
		}
		return calls()
	})
}

// sourceForUsers returns a name for what lies beneath that any user can enter.
func (g *tree) sourceForUsers() string {
	fd, err := unix.Open(g.beneath, unix.O_PATH|unix.O_CLOEXEC, 0)
	must(g.t, err)
	g.t.Cleanup(func() { must(g.t, unix.Close(fd)) })
	return procPath(fd)
}

// arrange runs system calls as root, beneath the mount.
func (g *tree) arrange(calls func() error) {
	g.t.Helper()
	must(g.t, doIn(g.beneath, root, calls))
}

func (g *tree) allowed(user harness.User, calls func() error) {
	g.t.Helper()
	harness.Allowed(g.t, g.do(user, calls))
}

// denied wants EACCES, and nothing changed.
func (g *tree) denied(user harness.User, calls func() error) {
	g.t.Helper()
	g.fails(user, calls, unix.EACCES)
}

// fails wants one of the errors, and nothing changed.
func (g *tree) fails(user harness.User, calls func() error, want ...error) {
	g.t.Helper()
	mark := markOf(g.beneath)
	before := snapshot(g.t, g.beneath, withTimes)
	if err := g.do(user, calls); !isAny(err, want...) {
		g.t.Fatalf("got %v, want one of %v", err, want)
	}
	after := snapshot(g.t, g.beneath, withTimes)
	if markOf(g.beneath) != mark { // which has changed the ctime of the root
		before, after = before[1:], after[1:]
	}
	if changes := differences(before, after); changes != "" {
		g.t.Fatalf("a failed operation changed the tree:\n%s", changes)
	}
}

// opensLeft spends all the opens that a user has of a file, and wants that many.
func (g *tree) opensLeft(user harness.User, path string, want int) {
	g.t.Helper()
	for spent := range want {
		if err := g.do(user, read(path)); err != nil {
			g.t.Fatalf("%s opened %d times, want %d: %v", path, spent, want, err)
		}
	}
	if err := g.do(user, read(path)); !errors.Is(err, unix.EACCES) {
		g.t.Fatalf("open %d of %s: got %v, want EACCES", want+1, path, err)
	}
}

// hold opens a file as a user, until the end of the test.
func (g *tree) hold(user harness.User, path string, flags int) (fd int) {
	g.t.Helper()
	g.allowed(user, func() (err error) {
		fd, err = unix.Open(path, flags|unix.O_CLOEXEC, 0o644)
		return err
	})
	g.t.Cleanup(func() { must(g.t, unix.Close(fd)) })
	return fd
}

// race starts n callers at one moment, and returns their results.
func (g *tree) race(n int, user harness.User, calls func(i int) func() error) []error {
	results := make([]error, n)
	var ready, done sync.WaitGroup
	ready.Add(n)
	for i := range n {
		done.Go(func() {
			arrive := sync.OnceFunc(ready.Done)
			defer arrive()
			results[i] = g.do(user, func() error {
				arrive()
				ready.Wait()
				return calls(i)()
			})
		})
	}
	done.Wait()
	return results
}

// inBackground repeats a step as a user. The function that it returns ends that, and gives the first error.
func inBackground(dir string, user harness.User, step func() error) (stop func() error) {
	quit, result := make(chan struct{}), make(chan error, 1)
	stopped := errors.New("stopped")
	someSteps := func() error { // few enough for the time limit of one Do
		for range 100 {
			select {
			case <-quit:
				return stopped
			default:
				if err := step(); err != nil {
					return err
				}
			}
		}
		return nil
	}
	go func() {
		var err error
		for err == nil {
			err = doIn(dir, user, someSteps)
		}
		if errors.Is(err, stopped) {
			err = nil
		}
		result <- err
	}()
	return sync.OnceValue(func() error {
		close(quit)
		return <-result
	})
}

func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Fatalf("%s holds %q (%v), want %q", path, got, err, want)
	}
}
