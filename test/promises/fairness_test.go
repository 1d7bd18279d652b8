package promises_test

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// everydayWork needs no history under the policies of this file.
func everydayWork(dir string) func() error {
	return inOrder(mkdir(dir), write(dir+"/a", "x"), read(dir+"/a"), chmod(dir+"/a", 0o600), rename(dir+"/a", dir+"/b"),
		func() error { _, err := os.ReadDir(dir); return err }, unlink(dir+"/b"), rmdir(dir))
}

func TestOneUserCannotExhaustTheDaemonsDescriptors(t *testing.T) {
	const limit, tries = 256, 300
	holders := map[string]func(i int) (fd int, err error){
		"files":       func(i int) (int, error) { return unix.Open(fmt.Sprint("files/", i), unix.O_RDWR|unix.O_CLOEXEC, 0) },
		"directories": func(i int) (int, error) { return unix.Open(fmt.Sprint("dirs/", i), unix.O_RDONLY|unix.O_CLOEXEC, 0) },
		"nameless":    func(int) (int, error) { return unix.Open("files", unix.O_RDWR|unix.O_TMPFILE|unix.O_CLOEXEC, 0o600) },
		"unlinked": func(i int) (int, error) { // O_PATH reaches no file system, so the daemon sees only the unlink
			path := fmt.Sprint("files/", i)
			fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
			if err == nil {
				_ = unix.Unlink(path) // a refusal is one way to keep her within her share
			}
			return fd, err
		},
	}
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.Wrapper = []string{harness.NeedProgram(t, "prlimit"), fmt.Sprint("--nofile=", limit)}
		for name, holdOne := range holders {
			t.Run(name, func(t *testing.T) {
				pattern := "files/%d"
				if name == "directories" {
					pattern = "dirs/%d/"
				}
				g := guard(t, config, previewLimit(3), merged(numbered(pattern, tries), numbered("previews/%d", 1)))
				g.AllowWarning("descriptors")
				var held []int
				err := g.do(ann, func() error {
					for i := range tries {
						fd, err := holdOne(i)
						if err != nil {
							return err
						}
						held = append(held, fd)
					}
					return nil
				})
				release := sync.OnceFunc(func() {
					for _, fd := range held {
						must(t, unix.Close(fd))
					}
				})
				defer release()
				if err != nil && !isAny(err, unix.EMFILE, unix.ENFILE) || len(held) < limit/16 {
					t.Fatalf("after %d opens: %v", len(held), err)
				}

				g.allowed(bob, everydayWork("his"))
				g.opensLeft(bob, "previews/0", 3)
				root.Lascofs(t, "status", g.Dir).Want(0)
				release()
				harness.Eventually(t, "Ann can open files again", func() bool { return g.do(ann, read("previews/0")) == nil })
			})
		}
	})
}

// In each case Ann's calls cannot end until Bob's have. If his had to wait for hers, his time would run out.
func TestOneUserCannotStallTheOthers(t *testing.T) {
	const crowd = 64
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		files := merged(numbered("previews/%d", crowd), map[string]string{"sealed": "x", "shared/file": "x"})
		t.Run("waiting for the history's disk", func(t *testing.T) {
			disk := newDisk(t)
			config := config
			config.History = disk.history()
			g := guard(t, config, previewLimit(3), files)
			thaw := sync.OnceFunc(disk.freeze())
			defer thaw()
			results := stallAnn(g, crowd, func(i int) func() error { return read(fmt.Sprint("previews/", i)) })
			g.allowed(bob, everydayWork("his"))
			thaw()
			wantWinners(t, crowd, <-results)
		})
		t.Run("waiting for a lock", func(t *testing.T) {
			g := guard(t, config, previewLimit(3), files)
			holder := g.hold(cat, "shared/file", unix.O_RDONLY)
			must(t, unix.Flock(holder, unix.LOCK_EX))
			results := stallAnn(g, crowd, func(int) func() error {
				return using("shared/file", unix.O_RDONLY, 0, func(fd int) error { return unix.Flock(fd, unix.LOCK_SH) })
			})
			g.allowed(bob, inOrder(everydayWork("shared/his"), read("shared/file"), read("previews/0")))
			must(t, unix.Flock(holder, unix.LOCK_UN))
			wantWinners(t, crowd, <-results)
		})
		t.Run("a flood of denials", func(t *testing.T) {
			g := guard(t, config, sealed+previewLimit(3), files)
			for range 8 {
				stop := inBackground(g.Dir, ann, func() error {
					if err := read("sealed")(); !errors.Is(err, unix.EACCES) {
						return fmt.Errorf("the sealed file gave %s", fmt.Sprint(err))
					}
					return nil
				})
				defer func() { must(t, stop()) }()
			}
			g.AwaitLog("sealed")
			g.allowed(bob, everydayWork("his"))
			g.opensLeft(bob, "previews/0", 3)
		})
	})
}

// stallAnn returns once all of Ann's callers are asleep in a system call.
func stallAnn(g *tree, n int, calls func(i int) func() error) <-chan []error {
	results, threads := make(chan []error, 1), make(chan int, n)
	go func() {
		results <- g.race(n, ann, func(i int) func() error {
			threads <- unix.Gettid()
			return calls(i)
		})
	}()
	for range n {
		thread := <-threads
		harness.Eventually(g.t, "Ann's call waits", func() bool {
			text, _ := os.ReadFile(fmt.Sprintf("/proc/self/task/%d/syscall", thread))
			var number int
			_, err := fmt.Sscan(string(text), &number) // or "running"
			return err == nil && (number == unix.SYS_OPENAT || number == unix.SYS_RENAMEAT || number == unix.SYS_FLOCK)
		})
	}
	return results
}
