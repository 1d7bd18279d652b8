package mounttable

import (
	"os"
	"path/filepath"
	"testing"
)

func TestHoldingFollowsTheMountsAsALookupWould(t *testing.T) {
	table, err := parse(`20 1 8:0 / / rw - ext4 /dev/sda rw
21 20 0:1 / /srv/hidden rw - tmpfs none rw
22 20 0:2 / /srv rw shared:1 - tmpfs none rw
23 24 0:3 / /srv/a\040b rw - fuse.lascofs /x\040-\040y rw,user_id=7,group_id=7
24 22 0:4 / /srv/a\040b rw - fuse.lascofs /x rw,user_id=0,group_id=0
25 20 0:3 /sub /bound rw - fuse.lascofs /x rw,user_id=7,group_id=7
`)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []struct {
		path   string
		id     int
		inside string
		owner  uint32
	}{
		{"/etc", 20, "/etc", 0},
		{"/srv/hidden/f", 22, "/hidden/f", 0},
		{"/srv/a b", 23, "/", 7},
		{"/srv/a bc", 22, "/a bc", 0},
		{"/bound/f", 25, "/sub/f", 7},
	} {
		if m := table.Holding(want.path); m.ID != want.id || m.Inside(want.path) != want.inside || m.Owner != want.owner {
			t.Errorf("%s is %s on %+v", want.path, m.Inside(want.path), m)
		}
	}
}

func TestResolveAndAbsolute(t *testing.T) {
	base, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(base)
	for _, err := range []error{os.MkdirAll("a/b", 0o700), os.Symlink("a/b", "link"), os.Symlink("loop", "loop")} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string][2]string{
		".":                {"", ""},
		"link/new":         {"a/b/new", "link/new"},
		"link/../x":        {"a/x", "a/x"},
		base + "/./link//": {"a/b", "link"},
	} {
		resolved, _ := Resolve(name)
		absolute, _ := Absolute(name)
		if resolved != filepath.Join(base, want[0]) || absolute != filepath.Join(base, want[1]) {
			t.Errorf("%s resolves to %s, and is absolute as %s", name, resolved, absolute)
		}
	}
	for _, name := range []string{"loop", ""} {
		if resolved, err := Resolve(name); err == nil {
			t.Errorf("%q resolves to %s", name, resolved)
		}
	}
}
