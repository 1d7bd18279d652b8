package packaging_test

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const installed = "/usr/bin/lascofs"

func testBinary(t *testing.T) {
	harness.Ann.Run(t, installed, "--version").Want(0, "lascofs version 1.2.3\n")
	binary, err := elf.Open(installed)
	must(t, err)
	defer func() { must(t, binary.Close()) }()
	if binary.Section(".interp") != nil || binary.Section(".dynamic") != nil {
		t.Error("the binary is not static")
	}

	run(t, harness.NeedProgram(t, "logrotate"), "--debug", "/etc/logrotate.d/lascofs").Want(0, "/var/lib/lascofs/*.log").Without("error:")

	m := newClients(t)
	harness.Root.Run(t, installed, "mount", "--policy", m.PolicyFile, m.Dir).Want(0)
	wantWall(t, m)
	harness.Ann.Run(t, installed, "why", m.Path("clients/banks/zenith/q3")).Want(1, "wall", "acme")
	harness.Root.Run(t, installed, "unmount", m.Dir).Want(0)
}

func testManual(t *testing.T) {
	man := harness.NeedProgram(t, "man")
	if version := run(t, man, "--version"); !strings.HasPrefix(version.Stdout, "man ") {
		harness.Unavailable(t, "man is a placeholder: %s", version.Stdout)
	}
	read := func(page string) harness.Result {
		return harness.Ann.Run(t, "env", "LC_ALL=C.UTF-8", man, "--warnings", page).Want(0).Without("warning: macro", "can't break")
	}
	read("lascofs").Want(0, "lascofs-mount(1)", "EXIT STATUS")
	read("lascofs-mount").Want(0, "--policy", "EXAMPLES")
	read("lascofs-history-forget").Want(0, "lascofs-history(1)")
	read("mount.fuse.lascofs").Want(0, "nofail")
}

// Bash's script is only sourced here, since calling it takes a terminal. It hands the words to __complete.
func testCompletion(t *testing.T) {
	harness.Ann.Run(t, "bash", "-c", "source /usr/share/bash-completion/completions/lascofs && complete -p lascofs").Want(0, "__start_lascofs")
	harness.Ann.Run(t, installed, "__complete", "mount", "--hist").Want(0, "--history")
}

func testFstab(t *testing.T) {
	m := newClients(t)
	setLine := func(options string) {
		line := fmt.Sprintf("%s %[1]s fuse.lascofs policy=%s,history=%s,log=%s,%s 0 0\n", m.Dir, m.PolicyFile, m.History, m.LogFile, options)
		must(t, os.WriteFile("/etc/fstab", []byte(line), 0o644))
	}
	wantMounts := func(want int) {
		t.Helper()
		if got := len(harness.MountsAt(t, m.Dir)); got != want {
			t.Fatalf("%d mounts, want %d", got, want)
		}
	}

	setLine("defaults,nosiud")
	run(t, "mount", m.Dir).Want(2, `unknown mount option "nosiud"`, "hint:")
	run(t, "mount", "--fake", "-s", m.Dir).Want(0, "warning")
	wantMounts(0)
	run(t, "mount", "-s", m.Dir).Want(0, "nosiud")
	wantWall(t, m)
	harness.Allowed(t, harness.Ann.Write(m.Path("note"), "x"))
	run(t, "umount", m.Dir).Want(0)

	setLine("ro,nosuid,nodev,noexec,nofail,_netdev,x-systemd.mount-timeout=5min")
	run(t, "mount", "-a").Want(0)
	run(t, "mount", "-a").Want(0)
	wantMounts(1)
	harness.Denied(t, harness.Ann.Read(m.Path("clients/banks/zenith/q3")))
	var fs unix.Statfs_t
	must(t, unix.Statfs(m.Dir, &fs))
	if want := int64(unix.ST_RDONLY | unix.ST_NOSUID | unix.ST_NODEV | unix.ST_NOEXEC); fs.Flags&want != want {
		t.Errorf("mount flags %#x, want all of %#x", fs.Flags, want)
	}
	if err := harness.Ann.Write(m.Path("note"), "y"); !errors.Is(err, unix.EROFS) {
		t.Errorf("got %v, want EROFS", err)
	}
	run(t, "umount", m.Dir).Want(0)
	wantMounts(0)
}

// Without the helper, mount(8) comes to lascofs by way of libfuse's.
func testFstabWithoutTheHelper(t *testing.T) {
	harness.NeedProgram(t, "mount.fuse3")
	const helper = "/usr/sbin/mount.fuse.lascofs"
	must(t, os.Rename(helper, helper+".away"))
	defer func() { must(t, os.Rename(helper+".away", helper)) }()
	m := newClients(t)
	run(t, "mount", "-t", "fuse.lascofs", "-o", "nodev,policy="+m.PolicyFile, m.Dir, m.Dir).Want(0)
	wantWall(t, m)
	run(t, "umount", m.Dir).Want(0)
}

// testUnit has systemd check the unit, and then plays systemd's part with the unit's own commands.
func testUnit(t *testing.T) {
	m := newClients(t)
	instance := run(t, harness.NeedProgram(t, "systemd-escape"), "--path", "--template=lascofs@.service", m.Dir).Want(0).Stdout
	run(t, "systemd-analyze", "verify", strings.TrimSpace(instance)).Want(0).Without("lascofs@")

	unit, err := os.ReadFile("/usr/lib/systemd/system/lascofs@.service")
	must(t, err)
	command := func(key string) *exec.Cmd {
		line := regexp.MustCompile(`(?m)^` + key + `=(.*)`).FindStringSubmatch(string(unit))[1]
		words := strings.Fields(strings.NewReplacer("%f", m.Dir, "$OPTIONS", "").Replace(line))
		cmd := harness.Root.Command(t, words[0], words[1:]...)
		cmd.Env = []string{"PATH=/usr/sbin:/usr/bin"} // a service has no HOME
		return cmd
	}
	policy := "/etc/lascofs" + m.Dir + ".lasco"
	must(t, os.MkdirAll(filepath.Dir(policy), 0o755))
	must(t, os.WriteFile(policy, []byte(libraryWall), 0o644))

	rivalsFile := m.Path("clients/banks/zenith/q3")
	for _, stop := range []unix.Signal{unix.SIGTERM, unix.SIGKILL, unix.SIGTERM} {
		daemon := command("ExecStart")
		must(t, daemon.Start())
		harness.Eventually(t, "the unit reloads", func() bool { return harness.Run(t, command("ExecReload")).Status == 0 })
		if stop == unix.SIGKILL {
			harness.Denied(t, harness.Ann.Read(rivalsFile)) // for what she read before the restart
		}
		wantWall(t, m)

		must(t, daemon.Process.Signal(stop))
		if err := daemon.Wait(); err != nil && stop == unix.SIGTERM {
			t.Errorf("the daemon did not stop cleanly: %v", err)
		}
		if err := harness.Ann.Read(rivalsFile); !errors.Is(err, unix.ENOTCONN) {
			t.Fatalf("after %v the directory is not closed: got %v, want ENOTCONN", stop, err)
		}
	}
	harness.Root.Run(t, installed, "unmount", m.Dir).Want(0)
}
