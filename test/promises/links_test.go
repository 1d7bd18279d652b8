package promises_test

import (
	"fmt"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const countLimit = `policy previews = count_limit("/previews/**", 3)` + "\n"

func linkMany(file, format string, n int) func() error {
	return func() error {
		for i := range n {
			if err := unix.Link(file, fmt.Sprintf(format, i)); err != nil {
				return err
			}
		}
		return nil
	}
}

func TestAFileWithManyNamesHasOneCount(t *testing.T) {
	for _, names := range []int{2, 4, fewerIfShort(1000)} {
		t.Run(fmt.Sprint(names), func(t *testing.T) {
			g := prepare(t, harness.Config{}, countLimit, map[string]string{"previews/f": "x"})
			g.arrange(linkMany("previews/f", "previews/%d", names-1))
			g.Start()
			g.allowed(ann, read("previews/0"))
			g.Remount()
			g.opensLeft(ann, "previews/f", 2)
			g.opensLeft(bob, "previews/0", 3)
		})
	}
}

func TestANameThatNobodyHasLookedUpCounts(t *testing.T) {
	g := prepare(t, harness.Config{}, wall, staleFiles)
	g.arrange(link("pub/d/e/f", "clients/banks/zenith/f"))
	g.Start()
	g.allowed(ann, read("clients/banks/acme/a"))
	g.denied(ann, read("pub/d/e/f"))
	root.Lascofs(t, "status", g.Dir).Want(0)
}

func TestHardLinksDoNotMakeMvCopyACountedFile(t *testing.T) {
	files := map[string]string{"previews/d/f": "x", "previews/d/linked": "x", "previews/e/a": "x", "previews/e/b": "x", "pub/": ""}
	g := prepare(t, harness.Config{}, countLimit, files)
	g.arrange(inOrder(link("previews/d/linked", "previews/twin"), link("previews/e/a", "previews/twin2")))
	g.Start()
	g.opensLeft(ann, "previews/d/f", 3)
	bob.Shell(t, g.Dir, "mv previews/d previews/moved").Want(0)
	g.opensLeft(ann, "previews/moved/f", 0)

	// A second policy would tell the names apart for the first time.
	g.Reload(countLimit + `forbid old { node u; node f where path matches "/previews/old/**"; edge u -> f where method = "exec" }`).Want(0)
	g.fails(bob, rename("previews/e", "previews/old"), unix.EPERM)
	g.AwaitLog("rename failed with EPERM", "/previews/e", "hard links", "policy previews")
	g.fails(bob, link("previews/e/b", "pub/b"), unix.EXDEV)
	g.AwaitLog("link failed with EXDEV", "/previews/e/b", "hard links")
}

func TestANestedMountDoesNotMakeMvCopyACountedFile(t *testing.T) {
	g := prepare(t, harness.Config{}, countLimit, map[string]string{"previews/f": "x", "previews/disk/": "", "note": "x"})
	mountUntilEnd(t, "tmpfs", g.Source+"/previews/disk", "tmpfs", 0, "mode=777")
	g.Start()
	g.fails(bob, rename("previews/f", "previews/disk/f"), unix.EPERM)
	g.opensLeft(bob, "previews/f", 3)
	g.fails(bob, rename("note", "previews/disk/note"), unix.EXDEV)
	g.AwaitLog("rename failed with EXDEV", "/note", "file system beneath")
}
