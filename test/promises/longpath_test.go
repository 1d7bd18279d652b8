package promises_test

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// levelsThatFit is how many directories with longName nest within the limit on a path.
const levelsThatFit = 65

var longName = strings.Repeat("d", 250)

// descend enters nested directories, making them if need be, and then runs calls.
func descend(top string, levels int, calls func() error) func() error {
	steps := []func() error{func() error { return unix.Chdir(top) }}
	for range levels {
		steps = append(steps, func() error {
			if err := unix.Mkdir(longName, 0o777); err != nil && !isAny(err, unix.EEXIST) {
				return err
			}
			return unix.Chdir(longName)
		})
	}
	return inOrder(append(steps, calls)...)
}

func wantTooLong(t *testing.T, err error) {
	t.Helper()
	if !isAny(err, unix.ENAMETOOLONG) {
		t.Fatalf("got %v, want ENAMETOOLONG", err)
	}
}

func TestAPathHasALimit(t *testing.T) {
	g := guard(t, harness.Config{}, countLimit, map[string]string{"previews/": "", "pub/": "", "note": "x"})
	for _, top := range []string{"previews", "pub"} {
		g.allowed(ann, descend(top, levelsThatFit, inOrder(write("f", "x"), read("f"))))
		for _, calls := range []func() error{mkdir(longName), create(longName, 0o644), rename("f", longName), link("f", longName)} {
			wantTooLong(t, g.do(ann, descend(top, levelsThatFit, calls)))
		}
		wantTooLong(t, g.do(ann, rename(top, longName)))
		g.allowed(ann, rename(top, top+"2"))
	}
	// Once the deepest part has gone, the rest can move.
	g.allowed(ann, descend("pub2", levelsThatFit-1, inOrder(unlink(longName+"/f"), rmdir(longName))))
	g.allowed(ann, rename("pub2", longName))
}

func TestATreeBeyondTheLimitCanOnlyBeDeleted(t *testing.T) {
	const levels = 100
	g := prepare(t, harness.Config{}, countLimit, map[string]string{"previews/": ""})
	g.arrange(descend("previews", levels, write("f", "x")))
	g.Start()
	wantTooLong(t, g.do(ann, descend("previews", levels, read("f"))))
	ann.Shell(t, g.Dir, "rm -rf previews && test ! -e previews").Want(0)
}
