package promises_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// wantWinners wants that many successes, and EACCES for everyone else.
func wantWinners(t *testing.T, want int, results []error) {
	t.Helper()
	got := 0
	for _, err := range results {
		if err == nil {
			got++
		} else if !errors.Is(err, unix.EACCES) {
			t.Errorf("got %v, want success or EACCES", err)
		}
	}
	if got != want {
		t.Errorf("%d of %d succeeded, want %d", got, len(results), want)
	}
}

// Promise 3.
func TestExactlyThreeOf64RacingOpensSucceed(t *testing.T) {
	const rounds = 10
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, previewLimit(3), numbered("previews/%d", rounds))
		for round := range fewerIfShort(rounds) {
			wantWinners(t, 3, g.race(64, ann, func(int) func() error { return read(fmt.Sprint("previews/", round)) }))
		}
	})
}

func TestExactlyOneOf32RacingRivalsIsRead(t *testing.T) {
	const rival = "clients/banks/bank%d/q3"
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, wall, numbered(rival, 32))
		for _, user := range []harness.User{ann, bob, cat} {
			wantWinners(t, 1, g.race(32, user, func(i int) func() error { return read(fmt.Sprintf(rival, i)) }))
		}
		wantWinners(t, 1, g.race(32, root, func(i int) func() error {
			if i%2 == 0 {
				return read(fmt.Sprintf(rival, i))
			}
			return rename(fmt.Sprintf(rival, i), fmt.Sprint("loot", i))
		}))
	})
}

// quota lets each user do something to that many files beneath /quota.
func quota(method string, times int) string {
	return fmt.Sprintf(`
forbid %s_quota {
  node user
  node f where path matches "/quota/**"
  edge user -> f times %d any f where method = %[1]q
}
`, method, times+1)
}

func TestRacingChangesShareAQuotaExactly(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, quota("create", 3)+quota("delete", 3), merged(numbered("quota/%d/old", 32), numbered("quota/%d/full/x", 32)))
		wantWinners(t, 3, g.race(32, ann, func(i int) func() error { return create(fmt.Sprintf("quota/%d/new", i), 0o644) }))
		wantWinners(t, 3, g.race(32, ann, func(i int) func() error {
			// An operation that is about to fail must not hold a place that another could have.
			return func() error {
				if err := rmdir(fmt.Sprintf("quota/%d/full", i))(); !isAny(err, unix.ENOTEMPTY, unix.EACCES) {
					return fmt.Errorf("rmdir gave %s", fmt.Sprint(err))
				}
				return unlink(fmt.Sprintf("quota/%d/old", i))()
			}
		}))
	})
}

// Either of two changes is harmless, and both together would break a rule or give a file two views.
func TestOfTwoRacingChangesThatConflictOnlyOneSucceeds(t *testing.T) {
	const rounds = 25
	const policy = `policy tame { node f where path matches "/capped/**" && kind = "regular" require !world_writable && size <= 1 }`
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, policy, map[string]string{"capped/": "", "free/": ""})
		for name, spoil := range map[string]func(dir, file int) func() error{
			"chmod": func(_, file int) func() error { return func() error { return unix.Fchmod(file, 0o666) } },
			"write": func(_, file int) func() error { return writeAt(file, 2, 0) },
			"create": func(dir, _ int) func() error {
				return func() error { return unix.Mknodat(dir, "new", unix.S_IFREG|0o666, 0) }
			},
			"link": func(_, file int) func() error { return linkOpen(file, fmt.Sprint("twin", file)) },
		} {
			for round := range fewerIfShort(rounds) {
				dir := fmt.Sprint(name, round)
				g.allowed(ann, inOrder(mkdir("free/"+dir), mkdir("free/"+dir+"/deep")))
				calls := []func() error{
					spoil(g.hold(ann, "free/"+dir+"/deep", unix.O_PATH), g.hold(ann, "free/"+dir+"/deep/file", unix.O_WRONLY|unix.O_CREAT)),
					rename("free/"+dir, "capped/"+dir),
				}
				results := g.race(2, ann, func(i int) func() error { return calls[(i+round)%2] })
				if !slices.Contains(results, nil) || !isAny(errors.Join(results...), unix.EACCES, unix.EXDEV) {
					t.Fatalf("%s and the rename of a directory above gave %v", name, results)
				}
			}
		}
	})
}

// Promise 4, its last sentence. After the failures, and again after a crash, the whole quota must be left.
func TestFailedAndRefusedOperationsSpendNothing(t *testing.T) {
	files := merged(numbered("quota/file%d", 3), map[string]string{"quota/full/x": "x", "quota/empty/": ""})
	spendBoth := func(g *tree, failures func(), spend func(i int) func() error) {
		for i := range 2 {
			for range 3 {
				failures()
			}
			g.Kill()
			g.Start()
			failures()
			g.allowed(ann, spend(i))
		}
		g.denied(ann, spend(2))
	}
	deleteFile := func(i int) func() error { return unlink(fmt.Sprint("quota/file", i)) }

	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		t.Run("ENOTEMPTY", func(t *testing.T) {
			g := guard(t, config, quota("delete", 2), files)
			spendBoth(g, func() {
				g.fails(ann, rmdir("quota/full"), unix.ENOTEMPTY)
				g.fails(ann, rename("quota/empty", "quota/full"), unix.ENOTEMPTY)
			}, deleteFile)
		})
		t.Run("refused by another policy", func(t *testing.T) {
			g := guard(t, config, quota("delete", 2)+`forbid keep {
				node user
				node f where name = "x"
				edge user -> f where method = "delete"
			}`, files)
			spendBoth(g, func() { g.denied(ann, unlink("quota/full/x")) }, deleteFile)
		})
		t.Run("ENOSPC", func(t *testing.T) {
			g := prepareOnTmpfs(t, config, quota("create", 2), "nr_inodes=8")
			g.arrange(mkdir("quota"))
			g.Start()
			if err := g.do(bob, func() error { return fillDirectory(".", 8) }); !errors.Is(err, unix.ENOSPC) {
				t.Fatalf("got %v, want ENOSPC", err)
			}
			spendBoth(g, func() {
				g.fails(ann, create("quota/no-room", 0o644), unix.ENOSPC)
				g.fails(ann, mkdir("quota/no-room"), unix.ENOSPC)
			}, func(i int) func() error {
				g.allowed(bob, unlink(fmt.Sprint("f", i)))
				return create(fmt.Sprint("quota/new", i), 0o644)
			})
		})
	})
}

func prepareOnTmpfs(t *testing.T, config harness.Config, policy, options string) *tree {
	g := prepare(t, config, policy, nil)
	mountUntilEnd(t, "tmpfs", g.Source, "tmpfs", 0, options)
	mountUntilEnd(t, g.Source, g.beneath, "", unix.MS_BIND, "")
	return g
}
