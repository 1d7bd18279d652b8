package progress

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// terminal returns the two ends of a new pseudo-terminal.
func terminal(t *testing.T, columns uint16) (screen *bufio.Reader, device *os.File) {
	fd := must(unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0))
	must(0, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(0, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Col: columns}))
	name := fmt.Sprint("/dev/pts/", must(unix.IoctlGetInt(fd, unix.TIOCGPTN)))
	master, device := os.NewFile(uintptr(fd), "master"), must(os.OpenFile(name, os.O_RDWR|unix.O_NOCTTY, 0))
	must(0, master.SetReadDeadline(time.Now().Add(time.Minute)))
	t.Cleanup(func() { must(0, errors.Join(device.Close(), master.Close())) })
	return bufio.NewReader(master), device
}

func TestMeterOnATerminal(t *testing.T) {
	t.Setenv("TERM", "xterm")
	screen, device := terminal(t, 37)
	m := Start(device, "steps")
	m.Add(7)
	must(io.CopyN(io.Discard, m.Reader(strings.NewReader("12345678"), 8), 2))

	const want = "\x1b[K 25% [=====               ] 7 steps,\r"
	for must(screen.ReadString('\r')) != want { // the deadline ends this
		continue
	}
	fmt.Fprintln(m.Writer(device), "a finding")
	if got := must(screen.ReadString('\n')); !strings.HasSuffix(got, eraseLine+"a finding\r\n") {
		t.Errorf("the meter was not erased first: %q", got)
	}
	must(screen.ReadString('%'))
	m.Stop()
	fmt.Fprintln(device, "the end")
	if got := must(screen.ReadString('\n')); !strings.HasSuffix(got, eraseLine+"the end\r\n") {
		t.Errorf("the meter was left behind: %q", got)
	}
}

func TestNothingIsShownInAFile(t *testing.T) {
	file := must(os.Create(t.TempDir() + "/log"))
	m := Start(file, "steps")
	m.redraw()
	m.Stop()
	if size := must(file.Stat()).Size(); size != 0 || file.Close() != nil {
		t.Errorf("%d bytes were written", size)
	}
}
