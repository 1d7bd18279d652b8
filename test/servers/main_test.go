// Package servers_test runs the files of docs/file-servers.md with the real servers, on loopback.
// Its tests change /etc and /srv in their namespace, so none is parallel.
package servers_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var (
	ann, bob, root = harness.Ann, harness.Bob, harness.Root
	backup         = harness.Cat
)

const (
	acme   = "banks/acme/q3.txt"
	zeta   = "banks/zeta/q3.txt"
	logDir = "/var/log/lascofs/clients"
)

// fromGuide returns the file that the guide shows under a name.
func fromGuide(t *testing.T, name string) string {
	t.Helper()
	guide, err := os.ReadFile("../../docs/file-servers.md")
	harness.Allowed(t, err)
	found := regexp.MustCompile("(?s)\n(# " + regexp.QuoteMeta(name) + "\n.*?)```").FindSubmatch(guide)
	if found == nil {
		t.Fatalf("the guide has no %s", name)
	}
	return string(found[1])
}

func write(t *testing.T, name, text string) string {
	t.Helper()
	harness.Allowed(t, errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)))
	return name
}

func cover(t *testing.T, source, target, kind string, flags uintptr, options string) {
	t.Helper()
	harness.Allowed(t, unix.Mount(source, target, kind, flags, options))
	t.Cleanup(func() { harness.Allowed(t, unix.Unmount(target, unix.MNT_DETACH)) })
}

// startFirm gives the namespace the guide's accounts and directories, and guards /srv/clients with its policy.
func startFirm(t *testing.T, morePolicies string, flags ...string) *harness.Mount {
	t.Helper()
	m := harness.Prepare(t, harness.Config{
		Policy: fromGuide(t, "/etc/lascofs/clients.lasco") + morePolicies, Files: map[string]string{acme: "a", zeta: "z"},
		Flags: append(flags, "--access-log", logDir),
	})
	cover(t, write(t, m.State+"/passwd", `root:*:0:0::/:/bin/sh
nobody:*:65534:65534::/:/bin/false
sshd:*:61000:65534::/run/sshd:/bin/false
ann:*:61001:61001::/:/bin/sh
bob:*:61002:61002::/:/bin/sh
keeper:*:61003:61003::/:/bin/sh
`), "/etc/passwd", "", unix.MS_BIND, "")
	cover(t, write(t, m.State+"/group", "root:x:0:\nnogroup:x:65534:\nsftp-users:x:61100:ann,bob\nfile-services:x:61101:keeper\n"), "/etc/group", "", unix.MS_BIND, "")
	for _, dir := range []string{"/srv", "/run", "/var/log", harness.SystemStateDir} {
		cover(t, "tmpfs", dir, "tmpfs", 0, "mode=755")
	}
	root.Shell(t, "/", "cp -a "+m.Dir+" /srv/clients; chmod 755 /srv/clients").Want(0)
	m.Dir, m.Source = "/srv/clients", "/srv/clients"
	m.Start()
	return m
}

// listen returns a listener on loopback, and its port.
func listen(t *testing.T) (net.Listener, string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Allowed(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

func freePort(t *testing.T) string {
	listener, port := listen(t)
	harness.Allowed(t, listener.Close())
	return port
}

// serve runs a server until the test ends, and waits until it has a port, if it is given one.
func serve(t *testing.T, port, program string, args ...string) {
	t.Helper()
	output, err := os.Create(filepath.Join(harness.TempDir(t), "output"))
	harness.Allowed(t, err)
	cmd := root.Command(t, harness.NeedProgram(t, program), args...)
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr.Cloneflags = unix.CLONE_NEWPID // so that its sessions end with it
	input, err := cmd.StdinPipe()                  // smbd ends when its input does
	harness.Allowed(t, errors.Join(err, cmd.Start(), output.Close()))
	t.Cleanup(func() {
		_, _, _ = cmd.Process.Kill(), cmd.Wait(), input.Close()
		if printed, _ := os.ReadFile(output.Name()); t.Failed() {
			t.Logf("%s printed:\n%s", program, printed)
		}
	})
	harness.Eventually(t, program+" listens", func() bool {
		if port == "" {
			return true
		}
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil
	})
}

// wantLogged looks for a line of the access log that has these words, in order.
func wantLogged(t *testing.T, m *harness.Mount, words ...string) {
	t.Helper()
	listing := root.Lascofs(t, "access", "list", m.Dir).Want(0).Stdout
	if !regexp.MustCompile(strings.Join(words, `\b.*`)).MatchString(listing) {
		t.Errorf("the access log lacks %s:\n%s", fmt.Sprint(words), listing)
	}
}
