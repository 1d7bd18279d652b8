package scan

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/linux/inode"
	"github.com/lascofs/lascofs/internal/linux/walk"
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

func open(t *testing.T, dir string) int {
	fd, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { inode.Close(fd) })
	return fd
}

// baseline returns the paths that Baseline visits and those that it cannot read. It calls during for each visit.
func baseline(t *testing.T, policies, dir string, during func(path string)) (visited, unreadable []string) {
	must(t, Baseline(t.Context(), modelOf(t, policies), open(t, dir), func(file *fsmodel.File) error {
		visited = append(visited, file.Paths[0])
		during(file.Paths[0])
		return nil
	}, func(err *fs.PathError) { unreadable = append(unreadable, err.Path) }))
	return visited, unreadable
}

const everything = `forbid p { node f where setuid }`

func TestBaselineEntersOnlyWhatPoliciesReach(t *testing.T) {
	dir := treeOf(t, "/etc/passwd", "/etc/ssl/key", "/home/a")
	visited, _ := baseline(t, `forbid p { node f where path = "/etc/passwd" }`, dir, func(string) {})
	if want := []string{"/", "/etc", "/etc/passwd", "/etc/ssl", "/home"}; !slices.Equal(visited, want) {
		t.Errorf("visited %q", visited)
	}
}

func TestAnyDepthWithFewDescriptors(t *testing.T) {
	const depth = 300
	dir, name := t.TempDir(), strings.Repeat("d", 40)
	for fd, level := open(t, dir), 0; level < depth; level++ {
		must(t, unix.Mkdirat(fd, name, 0o755))
		must(t, unix.Symlinkat("/", fd, "z"))
		fd = open(t, fmt.Sprintf("/proc/self/fd/%d/%s", fd, name))
	}
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	before, most := descriptors(), 0
	visited, unreadable := baseline(t, everything, dir, func(path string) {
		if len(path) == depth*(len(name)+1) {
			most = descriptors()
		}
	})
	if len(visited) != 1+2*depth || unreadable != nil || most <= before || most > before+walk.MaxOpenLevels+5 || descriptors() != before+1 {
		t.Errorf("visited %d, missed %d; %d descriptors, then %d, then %d", len(visited), len(unreadable), before, most, descriptors())
	}
}

func TestBaselineGivesUpOnEndlessPathsAndSaysSo(t *testing.T) {
	const depth = 400
	dir, name := treeOf(t, "/later/f"), strings.Repeat("d", 255)
	for fd, level := open(t, dir), 0; level < depth; level++ {
		must(t, unix.Mkdirat(fd, name, 0o755))
		fd = open(t, fmt.Sprintf("/proc/self/fd/%d/%s", fd, name))
	}
	visited, unreadable := baseline(t, everything, dir, func(string) {})
	if len(visited) >= depth || !slices.Contains(visited, "/later/f") || len(unreadable) != 1 || len(unreadable[0]) > len(name) {
		t.Errorf("visited %d, missed %.300q", len(visited), unreadable)
	}
}

func TestSwapsDoNotLeadOutOfTheTree(t *testing.T) {
	deep := "/b" + strings.Repeat("/d", walk.MaxOpenLevels+3)
	dir, outside := treeOf(t, "/a/f", deep+"/f", "/b/secret", "/c"), treeOf(t, "/secret")
	visited, unreadable := baseline(t, everything, dir, func(path string) {
		switch path {
		case "/a":
			must(t, os.RemoveAll(dir+"/a"))
			must(t, os.Symlink(outside, dir+"/a"))
		case deep + "/f":
			must(t, os.Rename(dir+"/b/d", outside+"/d"))
		}
	})
	leaked := slices.ContainsFunc(visited, func(path string) bool { return strings.HasSuffix(path, "secret") })
	if leaked || !slices.Equal(unreadable, []string{"/b/d"}) || !slices.Contains(visited, "/c") {
		t.Errorf("visited %q, missed %q", visited, unreadable)
	}
}
