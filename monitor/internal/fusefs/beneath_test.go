package fusefs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/linux/inode"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func modelOf(t *testing.T, text string) *fsmodel.Model {
	set, err := compile.Text(text)
	must(t, err)
	m, err := fsmodel.New(set, fsmodel.Options{})
	must(t, err)
	return m
}

func treeOf(t *testing.T, files ...string) string {
	dir := t.TempDir()
	for _, name := range files {
		must(t, os.MkdirAll(filepath.Dir(dir+name), 0o755))
		must(t, os.WriteFile(dir+name, nil, 0o644))
	}
	return dir
}

func openPath(t *testing.T, dir string) int {
	fd, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { inode.Close(fd) })
	return fd
}

func TestBeneath(t *testing.T) {
	m := modelOf(t, `forbid p { node u; node f where path matches "/secret/*/*.key"; edge u -> f }`)
	dir := treeOf(t, "/a/x.key", "/a/x.txt", "/a/deep/y.key")
	limits := walkLimits{names: 10, bytes: 1 << 20}
	files, err := affectedBeneath(m, openPath(t, dir), "/secret", "/public", false, limits)
	if err != nil || len(files) != 1 || files[0].Paths[0] != "/secret/a/x.key" {
		t.Errorf("got %v, %v", files, err)
	}
	if files, err := affectedBeneath(m, -1, "/secret/a", "/secret/b", false, limits); files != nil || err != nil {
		t.Errorf("a move that changes nothing looked at the directory: %v, %v", files, err)
	}
	for i := range limits.names {
		must(t, os.Link(dir+"/a/x.txt", fmt.Sprintf("%s/a/%d.key", dir, i)))
	}
	if _, err := affectedBeneath(m, openPath(t, dir), "/secret", "/public", false, limits); !errors.Is(err, fsmodel.ErrTooMany) {
		t.Errorf("got %v", err)
	}
}

func TestBeneathGivesUpOnEndlessPaths(t *testing.T) {
	m := modelOf(t, `forbid p { node u; node f where path matches "/secret/**/*.key"; edge u -> f }`)
	limits := walkLimits{names: 100, bytes: 4 * 2000}
	for _, c := range []struct {
		depth, files int
		want         error
	}{{1000, 3, nil}, {1000, 4, fsmodel.ErrTooMany}, {maxPathBytes / 2, 1, unix.ENAMETOOLONG}} {
		for _, ext := range []string{"key", "txt"} {
			var names []string
			for i := range c.files {
				names = append(names, fmt.Sprintf("/%d.%s", i, ext))
			}
			from := "/secret" + strings.Repeat("/d", c.depth)
			if _, err := affectedBeneath(m, openPath(t, treeOf(t, names...)), from, "/public", false, limits); !errors.Is(err, c.want) {
				t.Errorf("%d files *.%s: got %v, want %v", c.files, ext, err, c.want)
			}
		}
	}
}
