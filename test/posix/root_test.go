package posix_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// requestsPerOpen counts the daemon's answers, each of which is one write, while Bob reads a file again and again.
func (s site) requestsPerOpen() int {
	const opens = 500
	writes := func() (count int) {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", s.mount.PID()))
		s.ok(err)
		_, field, _ := strings.Cut(string(text), "syscw:")
		_, err = fmt.Sscan(field, &count)
		s.ok(err)
		return count
	}
	path := filepath.Join(s.dir, "file")
	s.put(path, "x", 0o644)
	before := writes()
	s.as(bob, func() {
		for range opens {
			s.ok(tryOpen(path, unix.O_RDONLY))
		}
	})
	return (writes() - before + opens/2) / opens
}

func TestAnOrdinaryUsersOpenCostsOnlyOpenAndRelease(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := mounted(t, config)
		equal(s, "the number of requests", s.requestsPerOpen(), 2)
		s.mount.Kill()
		s.mount.Start()
		equal(s, "the number of requests after a takeover", s.requestsPerOpen(), 2)
		equal(s, "the number of mounts", len(harness.MountsAt(t, s.mount.Dir)), 1)
	})
}

func TestMountingDoesWithoutNewSystemCalls(t *testing.T) {
	strace := harness.NeedProgram(t, "strace")
	for _, c := range []struct {
		name, fault string
		synthetic   bool
	}{
		{"before Linux 6.15", "open_tree:error=EINVAL:when=1", true},
		{"before Linux 6.15, in a chroot", "open_tree,mount:error=EINVAL", false},
		{"only mount(2)", "fsopen:error=ENOSYS", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			call, _, _ := strings.Cut(c.fault, ":")
			s := mounted(t, harness.Config{
				Flags:   []string{"--nosuid"},
				Wrapper: []string{strace, "-D", "-f", "--seccomp-bpf", "-o", "/dev/null", "-e", "trace=" + call, "-e", "inject=" + c.fault},
			})
			line := s.shell(bob, `echo x >new; grep -q x new; findmnt -n -o FSROOT,OPTIONS `+s.mount.Dir)
			equal(s, "nosuid", strings.Contains(line, "nosuid"), true)
			equal(s, "there is a synthetic root", !strings.HasPrefix(line, "/ "), c.synthetic)
			root.Lascofs(t, "why", filepath.Join(s.dir, "new")).Want(0, "/"+workplace+"new")
		})
	}
}

func TestTheSyntheticRootDoesNotShow(t *testing.T) {
	s := prepared(t, harness.Config{})
	s.ok(unix.Chmod(s.mount.Dir, 0o1775))
	want := s.stat(s.mount.Dir)
	s.mount.Start()
	got := s.stat(s.mount.Dir)
	equal(s, "the top directory", fmt.Sprint(got.Ino, got.Mode, got.Mtim), fmt.Sprint(want.Ino, want.Mode, want.Mtim))
	equal(s, "the output", s.shell(ann, `cd `+s.mount.Dir+`; ls -A; df --output=target . | tail -n 1; ls ..`),
		"clients\n"+s.mount.Dir+"\nguarded\nstate\n")

	bound := harness.TempDir(t)
	s.ok(unix.Mount(s.dir, bound, "", unix.MS_BIND, ""))
	defer func() { s.ok(unix.Unmount(bound, 0)) }()
	s.put(bound+"/file", "", 0o644)
	ann.Lascofs(t, "why", bound+"/file").Want(0, "/"+workplace+"file").Without("lascofs-tree")
}

func TestUsersOfAnOverlayAreJudgedAsThemselves(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.Policy = policies + `forbid listing { node u where uid = 61002; node d where path = "/closed"; edge u -> d where method = "list" }`
		config.Files = map[string]string{"clients/banks/acme/plan": "a", "clients/banks/zeta/plan": "z", "closed/file": ""}
		s := site{T: t, dir: harness.TempDir(t), mount: harness.Start(t, config)}
		s.mount.AllowWarning("overlayfs")
		s.shell(root, `mkdir upper work top; mount -t overlay -o lowerdir=`+s.mount.Dir+`,upperdir=upper,workdir=work overlay top`)
		defer s.shell(root, `umount top`)
		acme, zeta := s.dir+"/top/clients/banks/acme/plan", s.dir+"/top/clients/banks/zeta/plan"

		harness.Allowed(t, ann.Read(acme))
		harness.Denied(t, ann.Read(zeta))
		harness.Denied(t, ann.Read(s.mount.Path("clients/banks/zeta/plan")))
		harness.Denied(t, ann.Do(func() error { return tryOpen(zeta, unix.O_RDWR) })) // which would copy it up
		harness.Allowed(t, bob.Read(zeta))
		harness.Denied(t, bob.Read(acme))
		bob.Shell(t, s.dir, `ls top/closed`).Want(2)
		harness.Allowed(t, root.Read(zeta))
		root.Lascofs(t, "status", s.mount.Dir).Want(1, "overlayfs")
	})
}

func TestAMountWithoutPtraceSaysSoAndKeepsLocksRight(t *testing.T) {
	s := mounted(t, harness.Config{Wrapper: []string{harness.NeedProgram(t, "setpriv"), "--bounding-set=-sys_ptrace"}})
	s.mount.AllowWarning("CAP_SYS_PTRACE")
	root.Lascofs(t, "status", s.mount.Dir).Want(1, "CAP_SYS_PTRACE")
	s.as(ann, func() {
		writer, reader := s.open("file", unix.O_RDWR|unix.O_CREAT, 0o666), s.openFile(unix.O_RDONLY)
		s.ok(posixLocks.try(writer, unix.F_WRLCK))
		s.ok(unix.Close(reader))
		s.ok(ofdLocks.try(writer, unix.F_WRLCK))
	})
}
