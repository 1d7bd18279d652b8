package harness

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// daemon is one run of lascofs mount --foreground.
type daemon struct {
	cmd         *exec.Cmd
	ended       chan struct{}
	descriptors []string // those that it had when it was ready
}

// Start runs the daemon in the foreground and waits until it serves. It also takes over after Kill.
func (m *Mount) Start() {
	m.tb.Helper()
	if m.daemon != nil {
		m.tb.Fatal("the daemon is already running")
	}
	socket, ready := m.awaitReadiness()
	defer func() { _ = socket.Close(); _ = os.Remove(socket.LocalAddr().String()) }()

	argv := slices.Concat(m.Wrapper, []string{Binary(m.tb)}, m.Args(), []string{"--foreground"})
	cmd := m.Owner.Command(m.tb, argv[0], argv[1:]...)
	cmd.Env = append(append(cmd.Env, "NOTIFY_SOCKET="+socket.LocalAddr().String()), m.Env...)
	cmd.Stdout, cmd.Stderr = &m.stderr, &m.stderr
	must(m.tb, cmd.Start())
	d := &daemon{cmd: cmd, ended: make(chan struct{})}
	go func() { _ = cmd.Wait(); close(d.ended) }()
	m.tb.Cleanup(func() { // before the cleanup of Command kills it
		if m.daemon == d {
			m.Stop()
		}
	})

	select {
	case <-ready:
		m.daemon = d
		d.descriptors = d.openFiles()
	case <-d.ended:
		m.tb.Fatalf("lascofs mount: %s\n%s", cmd.ProcessState, m.Stderr())
	case <-time.After(Timeout):
		d.abort()
		m.tb.Fatalf("lascofs mount did not become ready\n%s", m.Stderr())
	}
}

// awaitReadiness listens for the sd_notify message, as systemd would.
func (m *Mount) awaitReadiness() (net.PacketConn, <-chan struct{}) {
	path := filepath.Join(filepath.Dir(m.State), "notify")
	socket, err := net.ListenPacket("unixgram", path)
	must(m.tb, err)
	must(m.tb, os.Chmod(path, 0o666))
	ready := make(chan struct{})
	go func() {
		message := make([]byte, 4096)
		for {
			n, _, err := socket.ReadFrom(message)
			if err != nil {
				return
			}
			if bytes.Contains(message[:n], []byte("READY=1")) {
				close(ready)
				return
			}
		}
	}()
	return socket, ready
}

// PID returns the running daemon's process id.
func (m *Mount) PID() int { return m.daemon.cmd.Process.Pid }

// Signal sends the running daemon a signal.
func (m *Mount) Signal(signal unix.Signal) {
	m.tb.Helper()
	must(m.tb, m.daemon.cmd.Process.Signal(signal))
}

// Stop checks for leaked descriptors, so close your files first. Then it ends the daemon with SIGTERM, which unmounts.
func (m *Mount) Stop() {
	m.tb.Helper()
	if !m.tb.Failed() {
		m.checkDescriptors()
	}
	_ = m.daemon.cmd.Process.Signal(unix.SIGTERM) // if it has died, Wait reports that
	if status := m.Wait(); status != 0 {
		m.tb.Errorf("the daemon ended with status %d", status)
	}
}

// Kill ends the daemon with SIGKILL, which leaves a dead mount. Start takes that over; the end of the test removes it.
func (m *Mount) Kill() {
	m.tb.Helper()
	m.Signal(unix.SIGKILL)
	m.Wait()
}

// Remount stops the daemon and starts it again.
func (m *Mount) Remount() {
	m.tb.Helper()
	m.Stop()
	m.Start()
}

// Wait waits for the daemon to end, and returns its exit status.
func (m *Mount) Wait() int {
	m.tb.Helper()
	d := m.daemon
	m.daemon = nil
	select {
	case <-d.ended:
	case <-time.After(Timeout):
		d.abort()
		m.tb.Error("the daemon did not end")
	}
	m.leftDead = !d.cmd.ProcessState.Exited() || slices.Contains(m.Flags, "--keep-covered")
	return d.cmd.ProcessState.ExitCode()
}

// abort has the daemon print its stacks as it dies.
func (d *daemon) abort() {
	for _, signal := range []unix.Signal{unix.SIGABRT, unix.SIGKILL} {
		_ = d.cmd.Process.Signal(signal)
		select {
		case <-d.ended:
			return
		case <-time.After(Timeout / 10):
		}
	}
}

// Stderr returns what all runs of the daemon have printed.
func (m *Mount) Stderr() string {
	m.stderr.Lock()
	defer m.stderr.Unlock()
	return m.stderr.text.String()
}

type lockedBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}
