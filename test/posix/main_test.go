// Package posix_test checks that what no policy refuses behaves as on the file system beneath. Each test also runs on a
// plain directory, which shows that what it expects is what Linux does.
package posix_test

import (
	"errors"
	"log"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestMain(m *testing.M) {
	switch squashRoot := os.Getenv(serverVariable); {
	case squashRoot != "":
		if err := runFileServer(os.Args[1], os.Args[2], squashRoot == "true"); err != nil {
			log.Fatal(err)
		}
	case os.Getenv(lockerVariable) != "":
		runLocker()
	default:
		harness.Main(m)
	}
}

// Ann has an account, without which fusermount3 would not mount for her.
var ann, bob, root = harness.Nobody, harness.Bob, harness.Root

// staff is a group that users are in only as a supplementary one.
const staff = 61100

// The tests work inside one company's directory, under a wall, a count limit and a state rule.
const (
	workplace = "clients/banks/acme/"
	policies  = `
policy wall = chinese_wall("/clients")
forbid previews {
  node user
  node preview where path matches "/previews/**"
  edge user -> preview times 4 where method = "read"
}
policy passwd { node f where path = "/etc/passwd" require !world_writable }
`
	// sizeRule refuses nothing here, but has every write pass through the daemon.
	sizeRule = `policy roomy { node f where path matches "/clients/**" require size < 1024GiB }`
)

// site is a directory that everyone may write to.
type site struct {
	*testing.T
	dir string
	// mount is nil for the plain directory.
	mount *harness.Mount
}

// everywhere runs a test on a plain directory, and on mounts with each way for data to travel.
func everywhere(t *testing.T, test func(site)) {
	t.Run("plain", func(t *testing.T) {
		s := site{T: t, dir: harness.TempDir(t)}
		s.ok(os.Chmod(s.dir, 0o777))
		test(s)
	})
	harness.BothModes(t, func(t *testing.T, config harness.Config) { test(mounted(t, config)) })
	t.Run("sized", func(t *testing.T) { test(mounted(t, harness.Config{Policy: sizeRule})) })
}

// alsoRootless is for a test that Ann can run alone.
func alsoRootless(t *testing.T, test func(site)) {
	everywhere(t, test)
	t.Run("rootless", func(t *testing.T) { test(mounted(t, harness.Config{Owner: ann})) })
}

func prepared(t *testing.T, config harness.Config) site {
	config.Policy, config.Files = policies+config.Policy, map[string]string{workplace: ""}
	m := harness.Prepare(t, config)
	return site{t, m.Path(workplace), m}
}

func mounted(t *testing.T, config harness.Config) site {
	s := prepared(t, config)
	s.mount.Start()
	return s
}

// as runs calls as a user, in the directory, with a umask of 0.
func (s site) as(user harness.User, calls func()) {
	s.Helper()
	s.ok(user.Do(func() error {
		unix.Umask(0)
		err := unix.Chdir(s.dir)
		if err == nil {
			calls()
			err = unix.Chdir("/") // the thread outlives this call for a moment
		}
		return err
	}))
}

// shell runs a script, and returns what it printed.
func (s site) shell(user harness.User, script string) string {
	s.Helper()
	return user.Shell(s.T, s.dir, script).Want(0).Stdout
}

func (s site) ok(err error) {
	if err != nil {
		s.Helper()
		s.Fatal(err)
	}
}

func (s site) fails(err error, want unix.Errno) {
	if !errors.Is(err, want) {
		s.Helper()
		s.Fatalf("got %v, want %v", err, want)
	}
}

func equal[T comparable](s site, what string, got, want T) {
	if got != want {
		s.Helper()
		s.Fatalf("%s is %#v, want %#v", what, got, want)
	}
}

// open returns a descriptor that stays open until the end of the test.
func (s site) open(path string, flags int, mode uint32) int {
	s.Helper()
	fd, err := unix.Open(path, flags|unix.O_CLOEXEC, mode)
	s.ok(err)
	s.Cleanup(func() { s.ok(unix.Close(fd)) })
	return fd
}

// tryOpen opens and closes.
func tryOpen(path string, flags int) error {
	fd, err := unix.Open(path, flags|unix.O_CLOEXEC, 0o666)
	if err != nil {
		return err
	}
	return unix.Close(fd)
}

// put makes a file with exactly that mode.
func (s site) put(path, content string, mode uint32) {
	s.Helper()
	s.ok(os.WriteFile(path, []byte(content), 0o600))
	s.ok(unix.Chmod(path, mode))
}

func (s site) write(fd int, data string) {
	s.Helper()
	n, err := unix.Write(fd, []byte(data))
	s.ok(err)
	equal(s, "the length written", n, len(data))
}

func (s site) holds(path, want string) {
	s.Helper()
	got, err := os.ReadFile(path)
	s.ok(err)
	equal(s, path, string(got), want)
}

func (s site) stat(path string) (stat unix.Stat_t) {
	s.Helper()
	s.ok(unix.Lstat(path, &stat))
	return stat
}

func (s site) fstat(fd int) (stat unix.Stat_t) {
	s.Helper()
	s.ok(unix.Fstat(fd, &stat))
	return stat
}

func (s site) hasMode(path string, want uint32) {
	s.Helper()
	if got := s.stat(path).Mode & 0o7777; got != want {
		s.Fatalf("%s has mode %04o, want %04o", path, got, want)
	}
}
