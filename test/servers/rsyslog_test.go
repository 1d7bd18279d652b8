package servers_test

import (
	"bufio"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestRsyslogShipsEveryLineAcrossRotations(t *testing.T) {
	m := startFirm(t, "", "--access-log-file-size", "8K")
	dir := harness.TempDir(t)
	siem, port := listen(t)
	before, after, found := strings.Cut(fromGuide(t, "/etc/rsyslog.d/lascofs.conf"), `target="siem.example.com" port="514"`)
	if !found {
		t.Fatal("the guide has another target, which this test cannot point at loopback")
	}
	config := `global(workDirectory="` + dir + `" localHostname="files" net.enableDNS="off")` + "\n" + before + `target="127.0.0.1" port="` + port + `"` + after
	args := []string{"-n", "-i", dir + "/pid", "-f", write(t, dir+"/config", config)}
	// An unpacked server has its modules beside it.
	if modules, _ := filepath.Glob(filepath.Dir(harness.NeedProgram(t, "rsyslogd")) + "/../lib/*/rsyslog"); len(modules) > 0 {
		args = append(args, "-M", modules[0])
	}
	serve(t, "", "rsyslogd", args...)
	deadline := time.Now().Add(harness.Timeout)
	harness.Allowed(t, siem.(*net.TCPListener).SetDeadline(deadline))
	conn, err := siem.Accept()
	harness.Allowed(t, err)
	defer func() { _ = conn.Close() }()
	harness.Allowed(t, conn.SetDeadline(deadline))

	var exported strings.Builder
	received, shipped := bufio.NewScanner(conn), map[string]bool{}
	catchUp := func() {
		root.Lascofs(t, "access", "verify", m.Dir).Want(0) // which also has the daemon write all that it has
		for line := range strings.Lines(root.Shell(t, logDir, "for f in *.jsonl*; do zcat -f $f 2>/dev/null || zcat $f.gz; done").Want(0).Stdout) {
			for !shipped[strings.TrimSpace(line)] {
				if !received.Scan() {
					t.Fatalf("never shipped: %s (%v)", line, received.Err())
				}
				exported.WriteString(received.Text() + "\n")
				shipped[received.Text()[max(0, strings.Index(received.Text(), `{"seq"`)):]] = true
			}
		}
	}
	for range 4 {
		for range 20 {
			harness.Allowed(t, ann.Read(m.Path(acme)))
		}
		harness.Denied(t, ann.Read(m.Path(zeta)))
		catchUp()
	}
	if files, _ := os.ReadDir(logDir); len(files) < 6 || strings.Count(exported.String(), `"verdict":"denied"`) != 4 {
		t.Errorf("%d files, and shipped:\n%s", len(files), &exported)
	}
	root.Lascofs(t, "access", "verify", logDir, "--checkpoint", write(t, dir+"/exported", exported.String())).Want(0, "given checkpoints").Without("from the log itself")
}
