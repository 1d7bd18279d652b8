package promises_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// refusing forbids the events whose three parts meet these conditions.
func refusing(name, user, file, event string) string {
	return fmt.Sprintf("forbid %s { node u where %s; node f where %s; edge u -> f where %s }\n", name, user, file, event)
}

// Each condition must hold of Ann's read of one file, and not of Bob's read of another.
func TestPoliciesSeeWhoDoesWhatToWhichFile(t *testing.T) {
	self, err := os.Executable()
	must(t, err)
	const hers, his = "Docs/Q3.Tar.GZ", "plain"
	g := prepare(t, harness.Config{}, sealed, map[string]string{hers: "12345", his: ""})
	g.arrange(inOrder(chown(hers, harness.Nobody.UID, cat.GID), chmod(hers, 0o6754), chmod(his, 0o662), chown(his, 0, bob.GID),
		func() error { return unix.Utimes(hers, []unix.Timeval{{}, {Sec: 86400}}) }))
	g.Start()
	for _, c := range []struct{ user, file, event string }{
		{user: `type = "user" && uid = 61001 && name = "61001"`},
		{user: `groups = {"61001", "root", "61003"}`},
		{file: `type = "file" && kind = "regular" && path = "/Docs/Q3.Tar.GZ" && name = "Q3.Tar.GZ" && ext = "gz"`},
		{file: `owner = "nobody" && uid = 65534 && group = "61003" && gid = 61003`},
		{file: `mode = 0o6754 && setuid && setgid && world_readable && !world_writable`},
		{file: `size = 5 && mtime = @1970-01-02T00:00:00Z`},
		{user: `uid = 61001`, event: fmt.Sprintf(`method = "read" && op = "open" && pid = %d && exe = %q`, os.Getpid(), self)},
	} {
		t.Log(c)
		g.Reload(refusing("p", cmp.Or(c.user, "true"), cmp.Or(c.file, "true"), cmp.Or(c.event, "true"))).Want(0)
		g.denied(ann.In(0, cat.GID), read(hers))
		g.allowed(bob, read(his))
	}
}

func TestAUserWithoutAnAccountHasTheGroupsOfTheProcess(t *testing.T) {
	g := guard(t, harness.Config{}, `users group "61003" { intern = true }`+"\n"+refusing("p", "intern", "true", `method = "read"`),
		map[string]string{"file": "x"})
	for range 2 {
		g.denied(ann.In(cat.GID), read("file"))
		g.allowed(ann, read("file"))
		g.denied(cat, read("file"))
	}
}

func TestAProcessIsOneWhateverItsThreads(t *testing.T) {
	g := guard(t, harness.Config{}, `forbid twice { node u; node f; edge u -> f times 2 where method = "read" && process = $P }`,
		map[string]string{"file": "x"})
	g.AllowWarning("joins events on process")
	ann.Shell(t, g.Dir, "cat file; cat file").Want(0, "xx")
	g.allowed(ann, read("file")) // each on a thread of its own
	g.denied(ann, read("file"))
}

// A name is bytes. None may slip past a pattern, or pass for another, before or after a trip through the history.
func TestOddNamesAreJudgedLikeAnyOther(t *testing.T) {
	names := []string{"a\xff", "a\xfe", "a\ufffd", "line\nbreak", ".hidden", "*", "{x}", "caf\u00e9", "cafe\u0301", " ", `back\slash`}
	files := map[string]string{"public/": ""}
	for _, name := range names {
		files[filepath.Join("clients/banks", name, name)], files[filepath.Join("keys", name, name+".key")] = "x", "x"
	}
	g := guard(t, harness.Config{}, wall+refusing("keys", "true", `path matches "/keys/**/?*.key"`, `method = "read"`), files)
	g.allowed(ann, read(filepath.Join("clients/banks", names[0], names[0])))
	g.Remount()
	for i, name := range names {
		g.denied(ann, read(filepath.Join("keys", name, name+".key")))
		g.denied(ann, rename(filepath.Join("keys", name), "public/keys"))
		if i > 0 {
			g.denied(ann, read(filepath.Join("clients/banks", name, name)))
			g.denied(ann, rename(filepath.Join("clients/banks", name), "public/rival"))
		}
	}
	g.allowed(ann, read(filepath.Join("clients/banks", names[0], names[0])))
}

func TestATypoDoesNotSwitchAPolicyOff(t *testing.T) {
	g := prepare(t, harness.Config{}, sealed, nil)
	for typo, policy := range map[string]string{
		"pth":    refusing("p", "true", `pth = "/a"`, "true"),
		"raed":   refusing("p", "true", "true", `method in {"write", "raed"}`),
		"groups": refusing("p", "true", `"staff" in groups`, "true"),
		"lvl":    `files "/**" { level = 1 }` + "\n" + refusing("p", "true", "lvl > 0", "true"),
	} {
		g.SetPolicy(policy)
		root.Lascofs(t, g.Args()...).Want(2, typo)
	}
}
