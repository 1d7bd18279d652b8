package promises_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// wantProblem wants a text in the log and in status.
func (g *tree) wantProblem(text string) {
	g.t.Helper()
	g.AllowWarning(text)
	harness.Eventually(g.t, "status has "+text, func() bool { return strings.Contains(root.Lascofs(g.t, "status", g.Dir).Stdout, text) })
	root.Lascofs(g.t, "status", g.Dir).Want(1)
	g.AwaitLog(text)
}

func (g *tree) wantHealthy() {
	g.t.Helper()
	harness.Eventually(g.t, "status has no problem", func() bool { return root.Lascofs(g.t, "status", g.Dir).Status == 0 })
}

func TestAFileSystemThatIgnoresCaseIsReported(t *testing.T) {
	t.Run("at the top", func(t *testing.T) {
		g := prepare(t, harness.Config{TwoDirectories: true}, sealed, nil)
		mountCaseless(t, g.Source)
		g.Start()
		g.wantProblem("ignores case")
	})
	t.Run("further down", func(t *testing.T) {
		g := prepare(t, harness.Config{TwoDirectories: true}, sealed, map[string]string{"stick/": "", "d/a": "x", "d/A": "x"})
		mountCaseless(t, g.Source+"/stick")
		g.Start()
		g.allowed(ann, inOrder(mkdir("e"), create("e/b", 0o644), link("e/b", "e/B"), read("d/a"), read("d/A")))
		g.DropCaches()
		g.allowed(ann, read("e/B"))
		g.wantHealthy()
		g.allowed(ann, read("stick/Secret"))
		g.wantProblem("ignores case")
	})
}

func TestAHardLinkOutsideTheTreeIsReported(t *testing.T) {
	g := prepare(t, harness.Config{TwoDirectories: true}, countLimit, map[string]string{"previews/d/f": "x", "pub/f": "x"})
	must(t, os.Link(g.Source+"/previews/d/f", g.Source+"-preview"))
	must(t, os.Link(g.Source+"/pub/f", g.Source+"-public"))
	g.Start()
	g.allowed(ann, read("pub/f"))
	g.wantHealthy()
	g.allowed(ann, inOrder(read("previews/d/f"), rename("previews/d", "previews/e")))
	g.wantProblem("hard link outside")
	must(t, os.Remove(g.Source+"-preview"))
	g.Reload(countLimit).Want(0)
	g.allowed(ann, read("previews/e/f"))
	g.wantHealthy()
}

func TestANewlineThatEscapesARegularExpressionIsReported(t *testing.T) {
	const keys = `forbid keys { node u; node f where path =~ "%s^/secret/.*key$"; edge u -> f where method = "read" }`
	g := guard(t, harness.Config{}, fmt.Sprintf(keys, ""), map[string]string{"secret/a\nkey": "x", "secret/a\nnote": "x"})
	g.AllowWarning("a dot does not match")
	g.allowed(ann, read("secret/a\nnote"))
	g.wantHealthy()
	g.allowed(ann, read("secret/a\nkey"))
	g.wantProblem("escapes a regular expression of policy keys")
	g.Reload(fmt.Sprintf(keys, "(?s)")).Want(0)
	g.denied(ann, read("secret/a\nkey"))
	g.wantHealthy()
}

func TestASubordinateUIDIsReported(t *testing.T) {
	if _, err := os.Stat("/etc/subuid"); err != nil {
		harness.Unavailable(t, "%v", err)
	}
	ranges := filepath.Join(harness.TempDir(t), "subuid")
	must(t, os.WriteFile(ranges, []byte("root:300000:10\nann:200000:10\nann:65534:1\n"), 0o644))
	mountUntilEnd(t, ranges, "/etc/subuid", "", unix.MS_BIND, "") // the tests have a mount namespace of their own
	g := guard(t, harness.Config{}, countLimit, map[string]string{"previews/f": "x", "note": "x"})
	g.allowed(harness.User{UID: 200009}, read("note"))
	for _, uid := range []uint32{200010, 300000, 65534} {
		g.allowed(harness.User{UID: uid}, read("previews/f"))
	}
	g.wantHealthy()
	g.allowed(harness.User{UID: 200009}, read("previews/f"))
	g.wantProblem("uid 200009, a subordinate uid of ann")
}

func TestRenamingACompanyIsReported(t *testing.T) {
	g := guard(t, harness.Config{}, wall, map[string]string{"clients/banks/acme/d/f": "x", "clients/banks/new/": ""})
	g.allowed(ann, inOrder(rename("clients/banks/new", "clients/banks/zenith"), rename("clients/banks/acme/d", "clients/banks/acme/e")))
	g.wantHealthy()
	g.allowed(ann, rename("clients/banks/acme", "clients/banks/acme-group"))
	g.wantProblem("changed the label company")
	root.Lascofs(t, "history", "relabel", "--yes", g.Dir, "company", "acme", "acme-group").Want(0)
	g.allowed(ann, read("clients/banks/acme-group/e/f"))
	g.wantHealthy()
}

func TestProcessesInsideAreReportedUntilTheyEnd(t *testing.T) {
	for name, script := range map[string]string{"working directory": `cd "$0"`, "open file": `exec 3<"$0/f"`} {
		t.Run(name, func(t *testing.T) {
			g := prepare(t, harness.Config{}, sealed, map[string]string{"f": "x"})
			insider := ann.Command(t, "sh", "-c", script+"; echo; exec cat", g.Dir)
			input, err := insider.StdinPipe()
			must(t, err)
			output, err := insider.StdoutPipe()
			must(t, err)
			must(t, insider.Start())
			_, err = output.Read(make([]byte, 1))
			must(t, err)
			g.Start()
			g.wantProblem(fmt.Sprintf("(pid %d)", insider.Process.Pid))
			g.hold(bob, "f", unix.O_RDONLY) // through the mount, which is no problem
			must(t, input.Close())
			must(t, insider.Wait())
			g.wantHealthy()
		})
	}
}

func TestAnotherMountOfTheFilesIsReported(t *testing.T) {
	for name, shown := range map[string]string{"the directory above": "..", "a directory inside": "d"} {
		t.Run(name, func(t *testing.T) {
			g, other := prepare(t, harness.Config{}, sealed, map[string]string{"d/f": "x"}), harness.TempDir(t)
			must(t, unix.Mount(filepath.Join(g.Dir, shown), other, "", unix.MS_BIND, ""))
			g.Start()
			g.wantProblem("another mount shows the files of " + g.Dir + " unguarded, at " + other)
			must(t, unix.Unmount(other, 0))
			g.wantHealthy()
		})
	}
}

func TestTheScanOfAReloadOutlastsTheCommand(t *testing.T) {
	g := prepare(t, harness.Config{}, sealed, map[string]string{"a": "x", "many/f": "x", "z": "x"})
	g.arrange(linkMany("many/f", "many/%d", 20_000))
	g.Start()
	g.SetPolicy(`policy first { node f where path = "/a" require !world_writable }
		policy between { node f require !setuid }
		policy last { node f where path = "/z" require !world_writable }`)
	reload := root.Command(t, harness.Binary(t), "reload", g.Dir)
	must(t, reload.Start())
	g.AwaitLog(`"policy":"first"`)
	_ = reload.Process.Signal(os.Interrupt) // on a fast machine it may be over
	_ = reload.Wait()
	g.AwaitLog(`"policy":"last"`)
}
