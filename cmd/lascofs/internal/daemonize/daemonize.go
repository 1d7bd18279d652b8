// Package daemonize lets a command return once a copy of itself, which stays behind, is ready.
package daemonize

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	childVariable = "LASCOFS_BACKGROUND"
	readyFD       = 3
)

// Spawn runs this program again with the same arguments, in a session of its own. It returns 0 when the copy has
// called Detach, or the copy's exit status if it ended first, having printed why.
func Spawn() (status int, err error) {
	ready, readyInChild, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer func() { _ = ready.Close() }()
	// Started as /proc/self/exe, the daemon would be called "exe" in ps.
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	child := exec.Command(self)
	child.Args = os.Args
	child.Env = append(os.Environ(), childVariable+"=1")
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	child.ExtraFiles = []*os.File{readyInChild}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := errors.Join(child.Start(), readyInChild.Close()); err != nil {
		return 0, fmt.Errorf("cannot start the daemon: %w", err)
	}

	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, unix.SIGINT, unix.SIGTERM)
	defer signal.Stop(interrupts)
	go func() { _ = child.Process.Signal(<-interrupts) }()

	if n, _ := ready.Read(make([]byte, 1)); n == 1 {
		return 0, nil
	}
	_ = child.Wait() // the status tells
	if status = child.ProcessState.ExitCode(); status <= 0 {
		return 0, fmt.Errorf("the daemon ended before it was ready (%s)", child.ProcessState)
	}
	return status, nil
}

// Child is the copy that Spawn started.
type Child struct{ inherited []int }

// Adopt returns nil unless Spawn started this process.
func Adopt() *Child {
	if os.Getenv(childVariable) == "" {
		return nil
	}
	_ = os.Unsetenv(childVariable)
	c := new(Child)
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		// Whatever Go opens is closed on exec, so the rest came from the caller.
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd >= readyFD && err == nil && flags == 0 {
			unix.CloseOnExec(fd)
			c.inherited = append(c.inherited, fd)
		}
	}
	return c
}

// Detach lets go of the caller's terminal, pipes and locks, for which others may be waiting, and lets Spawn return.
func (c *Child) Detach() error {
	null, err := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("cannot open %s: %w", os.DevNull, err)
	}
	err = errors.Join(unix.Dup3(null, 0, 0), unix.Dup3(null, 1, 0), unix.Dup3(null, 2, 0), unix.Close(null))
	if err != nil {
		return fmt.Errorf("cannot let go of the terminal: %w", err)
	}
	for _, fd := range c.inherited {
		if fd != readyFD {
			_ = unix.Close(fd)
		}
	}
	_, _ = unix.Write(readyFD, []byte{1}) // the mount stands even if nobody waits for it any more
	return unix.Close(readyFD)
}
