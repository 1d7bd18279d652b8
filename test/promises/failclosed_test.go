package promises_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// Promise 5.
func TestAFailingHistoryFailsClosedAndRecovers(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		t.Run("full ext4", func(t *testing.T) {
			disk := newDisk(t)
			config.History = disk.history()
			failAndRecover(t, config, "no space left", func() func() { return fill(t, disk.dir) })
		})
		t.Run("full tmpfs", func(t *testing.T) {
			dir := harness.TempDir(t)
			mountUntilEnd(t, "tmpfs", dir, "tmpfs", 0, "size=32m,mode=700")
			config.History = filepath.Join(dir, "history.db")
			failAndRecover(t, config, "no space left", func() func() { return fill(t, dir) })
		})
		t.Run("writes fail", func(t *testing.T) {
			config.History = newDisk(t).history()
			failAndRecover(t, config, "not permitted", func() func() { return makeImmutable(t, config.History) })
		})
	})
}

// failAndRecover spends opens until the history has no room for one, which may be a while after its disk is full.
func failAndRecover(t *testing.T, config harness.Config, cause string, breakHistory func() (mend func())) {
	const plenty = 20000
	g := guard(t, config, sealed+previewLimit(plenty)+quota("create", 1)+quota("delete", 1), map[string]string{
		"previews/a": "x", "quota/old": "x", "quota/older": "x", "sealed": "x", "plain": "x",
	})
	g.AllowWarning(cause)
	g.AllowWarning("nearly full")
	g.allowed(ann, read("previews/a"))
	mend := breakHistory()

	opened := 1
	for ; g.do(ann, read("previews/a")) == nil; opened++ {
		if opened == plenty {
			t.Fatal("every open succeeded")
		}
	}
	g.AwaitLog("history", cause)
	for _, needsHistory := range []func() error{unlink("quota/old"), rename("previews/a", "out")} {
		g.fails(ann, needsHistory, unix.EIO, unix.ENOSPC, unix.EACCES)
	}
	if g.do(ann, create("quota/new", 0o644)) == nil {
		t.Fatal("a create that could not be recorded succeeded")
	}
	g.fails(ann, read("quota/new"), unix.ENOENT)
	g.denied(ann, read("sealed"))
	g.allowed(ann, inOrder(read("plain"), write("plain", "needs no history")))

	mend()
	harness.Eventually(t, "the mount recovers", func() bool { return g.do(ann, read("previews/a")) == nil })
	g.allowed(ann, inOrder(create("quota/new", 0o644), unlink("quota/old")))

	// A new limit shows that the history holds exactly the opens that succeeded.
	g.Kill()
	g.SetPolicy(previewLimit(opened+2) + quota("delete", 1))
	g.Start()
	g.opensLeft(ann, "previews/a", 1)
	g.denied(ann, unlink("quota/older"))
}

// Damage to a part of the file that holds nothing is harmless. Any other must stop the mount, and stay as evidence.
func TestADamagedHistoryIsRefusedOrLosesNothing(t *testing.T) {
	const previews = 12
	g := guard(t, harness.Config{}, previewLimit(1), numbered("previews/%d", previews))
	for i := range previews {
		g.allowed(ann, read(fmt.Sprint("previews/", i)))
	}
	g.Stop()
	intact, err := os.ReadFile(g.History)
	must(t, err)

	copies := damagedCopies(intact)
	for _, name := range slices.Sorted(maps.Keys(copies))[:fewerIfShort(len(copies))] {
		damaged := copies[name]
		must(t, os.WriteFile(g.History, damaged, 0o600))
		result := root.Lascofs(t, g.Args()...)
		if result.Status == 0 {
			for i := range previews {
				if g.do(ann, read(fmt.Sprint("previews/", i))) == nil {
					t.Errorf("%s: the mount started, and has forgotten open %d\n%s", name, i, result.Stderr)
					break
				}
			}
			root.Lascofs(t, "unmount", g.Dir).Want(0)
			continue
		}
		t.Logf("%s: %s", name, result.Stderr)
		result.Want(2, g.History, "hint:").Without("panic", "goroutine")
		if now, err := os.ReadFile(g.History); err != nil || !bytes.Equal(now, damaged) {
			t.Errorf("%s: the damaged history was changed (%v)", name, err)
		}
		if mounts := harness.MountsAt(t, g.Dir); len(mounts) > 0 {
			t.Fatalf("%s: mounted all the same", name)
		}
	}
}

// damagedCopies cuts a file short, and spoils each page that holds anything in each of three ways.
func damagedCopies(intact []byte) map[string][]byte {
	pageSize := os.Getpagesize()
	used := len(bytes.TrimRight(intact, "\x00"))
	copies := map[string][]byte{
		"emptied": {}, "cut to 100 bytes": intact[:100], "cut in half": intact[:used/2], "another file": []byte("not a history\n"),
	}
	random := rand.NewChaCha8([32]byte{byte(*seed)})
	for start := 0; start < used; start += pageSize {
		filled := len(bytes.TrimRight(intact[start:start+pageSize], "\x00"))
		if filled == 0 {
			continue
		}
		for how, spoil := range map[string]func(page []byte){
			"zeroed":      func(page []byte) { clear(page) },
			"overwritten": func(page []byte) { _, _ = random.Read(page) },
			"one bit off": func(page []byte) { page[filled*3/4] ^= 1 },
		} {
			damaged := slices.Clone(intact)
			spoil(damaged[start : start+pageSize])
			copies[fmt.Sprintf("page %d %s", start/pageSize, how)] = damaged
		}
	}
	return copies
}
