package promises_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// These tests change the tree beneath the mount, while a user holds on to a directory or a file in it.

var staleFiles = map[string]string{"pub/d/e/f": "x", "clients/banks/acme/a": "x", "clients/banks/zenith/": ""}

// held opens a path with O_PATH, which is how a working directory refers to it, and returns a name for that.
func (g *tree) held(path string) string { return procPath(g.hold(ann, path, unix.O_PATH)) }

func TestADirectoryMovedBeneathIsJudgedUnderItsNewPath(t *testing.T) {
	for _, moved := range []string{"pub", "pub/d", "pub/d/e"} {
		t.Run(moved, func(t *testing.T) {
			g := guard(t, harness.Config{TwoDirectories: true}, wall, staleFiles)
			inside := g.held("pub/d/e")
			g.allowed(ann, inOrder(read("clients/banks/acme/a"), read(inside+"/f")))
			g.arrange(inOrder(rename(moved, "clients/banks/zenith/moved"), symlink(g.Source+"/clients/banks/zenith/moved", moved)))
			g.denied(ann, read(inside+"/f"))
			g.denied(ann, rename(inside+"/f", "loot"))
			g.allowed(bob, read(inside+"/f"))
			g.denied(bob, read("clients/banks/acme/a"))
		})
	}
}

func TestAMoveBeneathAMountInPlaceIsNoticed(t *testing.T) {
	g := guard(t, harness.Config{}, wall, staleFiles)
	inside := g.held("pub/d/e")
	g.allowed(ann, inOrder(read("clients/banks/acme/a"), read(inside+"/f")))
	g.arrange(rename("pub/d", "clients/banks/zenith/d"))
	harness.Eventually(t, "the wall covers it", func() bool { return isAny(g.do(ann, read(inside+"/f")), unix.EACCES) })
}

func TestAFileMovedBeneathIsNotOpenedUnderItsOldPath(t *testing.T) {
	g := guard(t, harness.Config{TwoDirectories: true}, wall, staleFiles)
	file := g.held("pub/d/e/f")
	g.allowed(ann, inOrder(read("clients/banks/acme/a"), read(file)))
	g.arrange(rename("pub/d/e/f", "clients/banks/zenith/f"))
	g.denied(ann, read(file))
}

func TestADirectoryMovedOutOfTheSourceIsStale(t *testing.T) {
	g := guard(t, harness.Config{TwoDirectories: true}, wall, staleFiles)
	inside, writer := g.held("pub/d/e"), g.hold(ann, "pub/d/e/f", unix.O_WRONLY)
	g.allowed(ann, read(inside+"/f"))
	outside := g.Source + "-outside"
	must(t, os.Rename(g.Source+"/pub/d", outside))
	before := snapshot(t, outside, withTimes)
	for _, calls := range []func() error{
		read(inside + "/f"), open(inside+"/f", unix.O_WRONLY|unix.O_TRUNC), read(inside), create(inside+"/new", 0o644),
		open(inside, unix.O_WRONLY|unix.O_TMPFILE), mkdir(inside + "/new"), unlink(inside + "/f"), link(inside+"/f", "twin"),
		rename(inside+"/f", "back"), rename("clients/banks/acme/a", inside+"/a"), setxattr(inside, "user.a", "b"),
	} {
		g.fails(ann, calls, unix.ESTALE)
	}
	if changes := differences(before, snapshot(t, outside, withTimes)); changes != "" {
		t.Errorf("files outside the tree have changed:\n%s", changes)
	}
	g.allowed(ann, inOrder(writeAt(writer, 9, 0), func() error { return unix.Ftruncate(writer, 1) }))

	must(t, os.Rename(outside, g.Source+"/pub/back"))
	g.allowed(ann, read(inside+"/f"))
}

func TestAHardLinkThatHasGoneNoLongerCounts(t *testing.T) {
	g := prepare(t, harness.Config{TwoDirectories: true}, wall, staleFiles)
	g.arrange(link("pub/d/e/f", "clients/banks/zenith/f"))
	g.Start()
	g.allowed(ann, read("clients/banks/acme/a"))
	g.denied(ann, read("pub/d/e/f"))
	g.arrange(rename("clients/banks/zenith/f", "pub/twin"))
	g.allowed(ann, read("pub/d/e/f"))
}

func TestRenamesThroughTheMountMakeNothingStale(t *testing.T) {
	g := guard(t, harness.Config{TwoDirectories: true}, wall, staleFiles)
	inside := g.held("pub/d/e")
	g.allowed(ann, link(inside+"/f", inside+"/twin"))
	stop := inBackground(g.Dir, bob, inOrder(rename("pub", "pub2"), rename("pub2/d", "d"), rename("d", "pub2/d"), rename("pub2", "pub")))
	defer func() { must(t, stop()) }()
	wantWinners(t, 4, g.race(4, ann, func(i int) func() error {
		own := fmt.Sprint(inside, "/", i)
		return inOrder(slices.Repeat([]func() error{read(inside + "/f"), write(own, "x"), unlink(own)}, fewerIfShort(100))...)
	}))
}
