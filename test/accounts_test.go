package test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const noContractors = `forbid no_contractors { node u where "contractors" in groups; node f where path matches "/secret/**"; edge u -> f }`

var remote = harness.User{UID: 62001, GID: 63001}

// directoryService is testdata/nss_mock.c, as a source of accounts for the tests that run meanwhile. So its tests are
// not parallel.
type directoryService struct {
	t   *testing.T
	dir string
}

// replaceFile shows another text in a file of the machine, within the tests' mount namespace. It returns the file that holds it.
func replaceFile(t *testing.T, name, text string) string {
	t.Helper()
	stand := filepath.Join(harness.TempDir(t), filepath.Base(name))
	harness.Allowed(t, os.WriteFile(stand, []byte(text), 0o644))
	harness.Allowed(t, unix.Mount(stand, name, "", unix.MS_BIND, ""))
	t.Cleanup(func() { harness.Allowed(t, unix.Unmount(name, unix.MNT_DETACH)) })
	return stand
}

func prepareWithService(t *testing.T, policy string) (*harness.Mount, directoryService) {
	t.Helper()
	s := directoryService{t, harness.TempDir(t)}
	source, err := filepath.Abs("testdata/nss_mock.c")
	harness.Allowed(t, err)
	root.Run(t, harness.NeedProgram(t, "cc"), "-shared", "-fPIC", `-DDIR="`+s.dir+`"`, "-o", s.dir+"/libnss_mock.so.2", source).Want(0)
	replaceFile(t, "/etc/nsswitch.conf", "passwd: files mock\ngroup: files mock\n")
	m := harness.Prepare(t, harness.Config{
		Policy: policy, Files: map[string]string{"secret/f": "", "open/f": ""}, Env: []string{"LD_LIBRARY_PATH=" + s.dir},
	})
	return m, s
}

// set makes or removes one of the service's switches, and has the daemon look every account up again.
func (s directoryService) set(name string, on bool) {
	if on {
		harness.Allowed(s.t, os.WriteFile(filepath.Join(s.dir, name), nil, 0o644))
	} else {
		harness.Allowed(s.t, os.Remove(filepath.Join(s.dir, name)))
	}
	harness.Allowed(s.t, os.Chmod("/etc/nsswitch.conf", 0o644))
	time.Sleep(60 * time.Millisecond) // the daemon looks at the local files at most every 50 ms
}

func wantEIO(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, unix.EIO) {
		t.Fatalf("want EIO, got: %v", err)
	}
}

func TestAnOutageOfTheDirectoryServiceLiftsNoRule(t *testing.T) {
	m, service := prepareWithService(t, noContractors)
	m.AllowWarning("source mock of nsswitch.conf is unavailable")
	m.Start()
	secret := m.Path("secret/f")
	harness.Denied(t, remote.Read(secret))
	root.Lascofs(t, "status", "--check", m.Dir).Want(0)

	service.set("down", true)
	harness.Denied(t, remote.Read(secret)) // as last known
	wantEIO(t, nobody.Read(secret))        // a local account, whose groups have never been seen
	wantEIO(t, ann.Read(secret))           // perhaps an account of the service
	harness.Allowed(t, bob.Read(m.Path("open/f")))
	root.Lascofs(t, "status", m.Dir).Want(1, "accounts cannot be looked up", "mock")
	ann.Lascofs(t, "status", "--check", m.Dir).Want(1).Without("mock")
	m.AwaitLog(`"problem":"accounts"`)

	m.Remount() // so that nothing is known
	for _, user := range []harness.User{remote, nobody} {
		wantEIO(t, user.Read(secret))
		harness.Allowed(t, user.Read(m.Path("open/f")))
	}
	service.set("down", false)
	harness.Eventually(t, "the service is used again", func() bool {
		err := nobody.Read(secret)
		if err == nil {
			t.Fatal("a contractor has read the file")
		}
		return errors.Is(err, unix.EACCES)
	})

	service.set("left", true)
	harness.Eventually(t, "the change counts", func() bool { return remote.Read(secret) == nil })
}

func TestOnlyTheGroupsThatAPolicyNamesAreLookedUp(t *testing.T) {
	m, service := prepareWithService(t, noContractors)
	m.Start()
	harness.Denied(t, remote.Read(m.Path("secret/f")))
	harness.Allowed(t, ann.In(63007, 63008).Read(m.Path("secret/f")))
	harness.Denied(t, ann.In(63007, 63000).Read(m.Path("secret/f")))
	remote.Lascofs(t, "why", m.Path("secret/f")).Want(1, "remote's read")
	if asked := slices.Compact(strings.Fields(readText(t, service.dir+"/asked"))); !slices.Equal(asked, []string{"contractors"}) {
		t.Errorf("looked up %q", asked)
	}

	m.Reload(`files "/secret/**" { barred = "g63150" }
		forbid by_label { node u where groups = $G; node f where barred = $B; edge u -> f; where $B in $G }`).Want(0)
	harness.Denied(t, remote.Read(m.Path("secret/f")))

	m.AllowWarning("contractros")
	m.Reload(strings.Replace(noContractors, `"contractors"`, `"contractros"`, 1)).Want(0, "warning", `"contractros", which does not exist`)
	root.Lascofs(t, "status", m.Dir).Want(1, "contractros")
	m.Reload(noContractors).Want(0)
	root.Lascofs(t, "status", m.Dir).Want(0)
}

func TestAnUnguardedFileDoesNotWaitForTheDirectoryService(t *testing.T) {
	m, service := prepareWithService(t, noContractors)
	m.Start()
	service.set("hang", true)
	guarded := make(chan error, 1)
	go func() { guarded <- remote.Read(m.Path("secret/f")) }()
	harness.Allowed(t, remote.Write(m.Path("open/new"), ""))
	harness.Allowed(t, remote.Rename(m.Path("open/new"), m.Path("open/moved")))
	harness.Allowed(t, bob.Read(m.Path("open/moved")))
	service.set("hang", false)
	harness.Denied(t, <-guarded) // had the others waited, this would have given up with EIO
}
