package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestTheShippedPoliciesHoldAcrossARemount(t *testing.T) {
	t.Parallel()
	harness.BothModes(t, func(t *testing.T, mode harness.Config) {
		const large = "previews/large.bin"
		config := firm()
		config.NoPassthrough, config.Files[large] = mode.NoPassthrough, strings.Repeat("x", 5<<20)
		m := harness.Start(t, config)
		harness.Allowed(t, ann.Write(m.Path(passwd), "ann"))
		hitWall(t, m, ann)
		spend(t, ann, m.Path(preview), 3)
		spend(t, ann, m.Path(large), 3)

		for range 2 {
			harness.Denied(t, ann.Read(m.Path(zeta)))
			harness.Allowed(t, ann.Read(m.Path(gusher)))
			harness.Allowed(t, bob.Read(m.Path(zeta)))
			harness.Denied(t, ann.Read(m.Path(large)))
			harness.Allowed(t, bob.Read(m.Path(large)))
			harness.Denied(t, ann.Chmod(m.Path(passwd), 0o666))
			ann.Run(t, "stat", "-c", "%a", m.Path(passwd)).Want(0, "644")
			m.Remount()
		}
		hitWall(t, m, root)
	})
}

func TestRealWorkInOneCompanyAddsAHandfulOfRecords(t *testing.T) {
	t.Parallel()
	harness.NeedProgram(t, "git")
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	harness.Allowed(t, err)
	source := filepath.Join(strings.TrimSpace(string(goroot)), "src")
	if os.Getenv("CI") != "true" || testing.Short() { // all of it takes a while
		source = filepath.Join(source, "net")
	}
	worker := ann
	if ann.Run(t, "test", "-r", source).Status != 0 {
		worker = root // Go is in somebody's home
	}
	m := startFirm(t)
	before := statusOf(t, m).History.Records
	worker.Shell(t, filepath.Dir(m.Path(acme)), `
		cp -rL --no-preserve=mode '`+source+`' src; cd src
		git init -q; git add -f .; git -c user.name=a -c user.email=a@example.org -c gc.auto=0 commit -qm all
		git fsck; diff -r -x .git '`+source+`' .`).Want(0)
	if grown := statusOf(t, m).History.Records - before; grown < 1 || grown > 5 {
		t.Errorf("the history grew by %d records", grown)
	}
}

func TestFilesThatAlreadyBreakARuleAreReportedAtMountAndAtReload(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Files[passwd] = "writable by everyone"
	m := harness.Start(t, config)
	m.AllowWarning("already there")
	m.AwaitLog(`"kind":"baseline"`, `"policy":"passwd_safe"`, `"path":"/etc/passwd"`, `"refused":false`)
	harness.Eventually(t, "mount warns", func() bool { return strings.Contains(m.Stderr(), "/etc/passwd breaks passwd_safe") })
	harness.Allowed(t, ann.Read(m.Path(passwd)))

	m.Reload(config.Policy+`policy tight { node f where ext = "jpg" require !world_writable }`).
		Want(0, "/previews/photo.jpg breaks tight")
	m.AwaitLog(`"kind":"baseline"`, `"policy":"tight"`)
	if times := strings.Count(readText(t, m.LogFile), `"policy":"passwd_safe"`); times != 1 {
		t.Errorf("the old violation was logged %d times", times)
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	for _, user := range []harness.User{root, nobody} {
		temporary := harness.TempDir(t)
		harness.Allowed(t, os.Chown(temporary, int(user.UID), 0))
		harness.Allowed(t, os.Chmod(temporary, 0o700))
		demo := user.Command(t, harness.Binary(t), "demo")
		demo.Env = append(demo.Env, "TMPDIR="+temporary)
		output := harness.Run(t, demo).Want(0, "chinese_wall", "fourth_preview", "passwd_safe", "allowed").Stdout
		if denials := strings.Count(output, "denied"); denials != 3 {
			t.Errorf("%d denials in\n%s", denials, output)
		}
		if left, _ := os.ReadDir(temporary); len(left) > 0 {
			t.Errorf("the demo left %v", left)
		}
	}
	root.Run(t, "env", "TMPDIR=/nonexistent", harness.Binary(t), "demo").Want(2, "/nonexistent", "hint:", "TMPDIR")
}
