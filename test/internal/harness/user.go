package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// User is an identity to act as. It needs no account.
type User struct {
	UID, GID uint32
	Groups   []uint32
}

// Identities for tests. Only Root and Nobody have accounts, so policies know the others by their numbers.
var (
	Root   = User{}
	Ann    = User{UID: 61001, GID: 61001}
	Bob    = User{UID: 61002, GID: 61002}
	Cat    = User{UID: 61003, GID: 61003}
	Nobody = User{UID: 65534, GID: 65534}
)

// In returns the user with those supplementary groups.
func (u User) In(groups ...uint32) User {
	u.Groups = groups
	return u
}

// ErrStuck is the result of system calls that did not return in time.
var ErrStuck = errors.New("the system calls did not return in time")

// Do runs f on a thread that has the user's identity, and a umask and working directory of its own. Goroutines that f
// starts are root again. It may be called concurrently.
func (u User) Do(f func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err := errors.New("the function ended its goroutine")
		defer func() { result <- err }()
		if failure := u.become(); failure != nil {
			err = failure
			return
		}
		err = f()
	}()
	select {
	case err := <-result:
		return err
	case <-time.After(2 * Timeout):
		return ErrStuck
	}
}

// become uses raw system calls, because Go's wrappers of setresuid and setresgid change every thread.
func (u User) become() error {
	groups := make([]int, len(u.Groups))
	for i, gid := range u.Groups {
		groups[i] = int(gid)
	}
	if err := errors.Join(unix.Unshare(unix.CLONE_FS), unix.Setgroups(groups)); err != nil {
		return fmt.Errorf("become uid %d: %w", u.UID, err)
	}
	for _, call := range [][2]uintptr{{unix.SYS_SETRESGID, uintptr(u.GID)}, {unix.SYS_SETRESUID, uintptr(u.UID)}} {
		if _, _, errno := unix.RawSyscall(call[0], call[1], call[1], call[1]); errno != 0 {
			return fmt.Errorf("become uid %d: %w", u.UID, errno)
		}
	}
	return nil
}

// Read opens a file once and reads all of it.
func (u User) Read(path string) error {
	return u.Do(func() error {
		_, err := os.ReadFile(path)
		return err
	})
}

// Write creates or truncates a file, and writes to it.
func (u User) Write(path, content string) error {
	return u.Do(func() error { return os.WriteFile(path, []byte(content), 0o666) })
}

// Rename is rename(2).
func (u User) Rename(from, to string) error {
	return u.Do(func() error { return unix.Rename(from, to) })
}

// Chmod is chmod(2).
func (u User) Chmod(path string, mode uint32) error {
	return u.Do(func() error { return unix.Chmod(path, mode) })
}

// Remove removes a file or an empty directory.
func (u User) Remove(path string) error { return u.Do(func() error { return os.Remove(path) }) }

// Home returns the user's home directory, which the tests of a package share.
func (u User) Home(tb testing.TB) string {
	tb.Helper()
	home := filepath.Join(scratch, fmt.Sprint("home-", u.UID))
	must(tb, os.MkdirAll(home, 0o700))
	must(tb, os.Chown(home, int(u.UID), int(u.GID)))
	return home
}

// Command prepares a program to run as the user, in a plain environment. It is killed when the test is over.
func (u User) Command(tb testing.TB, program string, args ...string) *exec.Cmd {
	tb.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = "/"
	cmd.Env = []string{
		"PATH=" + filepath.Dir(Binary(tb)) + ":" + os.Getenv("PATH"),
		"HOME=" + u.Home(tb), "TZ=UTC", "LC_ALL=C", "GORACE=atexit_sleep_ms=0",
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: u.UID, Gid: u.GID, Groups: u.Groups}}
	cmd.WaitDelay = Timeout
	tb.Cleanup(func() {
		if cmd.Process != nil {
			_ = cmd.Process.Kill() // fails if it has ended
		}
	})
	return cmd
}

// Run runs a program as the user.
func (u User) Run(tb testing.TB, program string, args ...string) Result {
	tb.Helper()
	return Run(tb, u.Command(tb, program, args...))
}

// Shell runs a script as the user in a directory, and stops at the first command that fails.
func (u User) Shell(tb testing.TB, dir, script string) Result {
	tb.Helper()
	return u.Run(tb, "sh", "-ec", `cd "$0"; `+script, dir)
}

// Lascofs runs the binary under test as the user.
func (u User) Lascofs(tb testing.TB, args ...string) Result {
	tb.Helper()
	return u.Run(tb, Binary(tb), args...)
}

// Run runs a prepared command to its end.
func Run(tb testing.TB, cmd *exec.Cmd) Result {
	tb.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	must(tb, cmd.Start())
	ctx, cancel := context.WithTimeout(context.Background(), 3*Timeout)
	defer cancel()
	disarm := context.AfterFunc(ctx, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	if !disarm() || errors.Is(err, exec.ErrWaitDelay) {
		tb.Fatalf("%s did not end, or left its output open\n%s%s", cmd, &stdout, &stderr)
	}
	return Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String(), tb, cmd.String()}
}
