package promises_test

import (
	"flag"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var renamedFiles = flag.Int("renamed-files", 1200, "files in the large directory that is renamed")

func TestRenamingALargeDirectoryKeepsEachCount(t *testing.T) {
	g := guard(t, harness.Config{}, countLimit, merged(numbered("previews/big/%d", *renamedFiles), numbered("previews/full/%d", 1)))
	g.opensLeft(ann, "previews/big/999", 3)
	g.denied(ann, rename("previews/big", "previews/new"))
	g.fails(bob, rename("previews/big", "previews/full"), unix.ENOTEMPTY)
	bob.Shell(t, g.Dir, "mv previews/big previews/new").Want(0)
	g.Remount()
	g.opensLeft(ann, "previews/new/999", 0)
	g.opensLeft(ann, "previews/new/0", 3) // her refused rename counted for nothing
	g.opensLeft(bob, "previews/new/0", 2)
	g.opensLeft(bob, "previews/new/998", 2)
}

func TestRivalsInOneLargeRenameCountForNothing(t *testing.T) {
	g := guard(t, harness.Config{}, wall, merged(numbered("clients/banks/acme/%d", 1000), numbered("clients/banks/zenith/%d", 1)))
	g.denied(ann, rename("clients", "old"))
	g.allowed(ann, read("clients/banks/zenith/0"))
}

// The rename cannot end until the history's disk thaws. If Bob had to wait for it, his time would run out.
func TestNobodyWaitsForALargeRename(t *testing.T) {
	disk := newDisk(t)
	files := merged(numbered("top/docs/big/%d.pdf", 1200), map[string]string{"top/docs/big/README": "x", "top/other/note": "x"})
	g := guard(t, harness.Config{History: disk.history()}, `policy p = count_limit("/**/*.pdf", 3)`, files)
	work := inOrder(read("top/docs/big/README"), read("top/other/note"), write("his", "x"), unlink("his"))
	g.allowed(bob, work)
	thaw := sync.OnceFunc(disk.freeze())
	defer thaw()
	large := stallAnn(g, 1, func(int) func() error { return rename("top/docs/big", "top/docs/new") })
	g.allowed(bob, work)
	thaw()
	wantWinners(t, 1, <-large)
}
