package inode

import (
	"maps"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, path string) int {
	fd, err := unix.Open(path, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	must(t, err)
	return fd
}

// idOf takes a file's id by its name and by a descriptor, each time with a new IDs.
func idOf(t *testing.T, dir, name string) string {
	parent, own := open(t, dir), open(t, dir+"/"+name)
	defer Close(parent)
	defer Close(own)
	var stat unix.Stat_t
	must(t, unix.Fstat(own, &stat))
	byName, err := new(IDs).Of(parent, name, stat.Dev, stat.Ino)
	must(t, err)
	if byDescriptor, err := new(IDs).Of(own, "", stat.Dev, stat.Ino); err != nil || byName != byDescriptor {
		t.Fatalf("%s is %s by name and %s by descriptor (%v)", name, byName, byDescriptor, err)
	}
	return byName
}

func TestIDFollowsTheFileAndIsNotInherited(t *testing.T) {
	dir, seen := t.TempDir(), map[string]bool{}
	for range 50 {
		must(t, os.WriteFile(dir+"/a", nil, 0o644))
		id := idOf(t, dir, "a")
		must(t, os.Rename(dir+"/a", dir+"/b"))
		must(t, os.Link(dir+"/b", dir+"/c"))
		must(t, os.Symlink("b", dir+"/s"))
		if seen[id] || idOf(t, dir, "b") != id || idOf(t, dir, "c") != id || idOf(t, dir, "s") == id {
			t.Fatalf("%s is not this file's alone, under all its names", id)
		}
		seen[id] = true
		for _, name := range []string{"b", "c", "s"} {
			must(t, os.Remove(dir+"/"+name))
		}
	}
}

func TestXattrs(t *testing.T) {
	dir := t.TempDir()
	want := map[string]string{"user.empty": "", "user.long": strings.Repeat("x", 1000)}
	must(t, os.WriteFile(dir+"/a", nil, 0o644))
	must(t, os.Symlink("a", dir+"/s"))
	for name, text := range want {
		must(t, unix.Setxattr(dir+"/a", name, []byte(text), 0))
	}
	for _, c := range []struct {
		path, name string
		want       map[string]string
	}{{dir, "a", want}, {dir + "/a", "", want}, {dir, "s", nil}, {dir + "/s", "", nil}} {
		fd := open(t, c.path)
		if got, err := Xattrs(fd, c.name, []string{"user.absent", "user.empty", "user.long"}); err != nil || !maps.Equal(got, c.want) {
			t.Errorf("%s %s: got %q, %v", c.path, c.name, got, err)
		}
		Close(fd)
	}
}
