package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func logrotate(t *testing.T, config string) {
	t.Helper()
	dir := harness.TempDir(t)
	harness.Allowed(t, os.WriteFile(dir+"/config", []byte(config), 0o644))
	root.Run(t, harness.NeedProgram(t, "logrotate"), "--force", "--state", dir+"/state", dir+"/config").Want(0).Without("error")
}

func TestThePackagedLogrotateFileLosesNoLine(t *testing.T) {
	t.Parallel()
	names := []string{"first", "second", "third"}
	m := harness.Start(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{"first": "", "second": "", "third": ""}})
	config := strings.Replace(readText(t, "../packaging/logrotate"), "/var/lib/lascofs/*.log /var/log/lascofs/*.log", m.LogFile, 1)
	for i, name := range names {
		if i > 0 {
			logrotate(t, config)
		}
		harness.Denied(t, ann.Read(m.Path(name)))
		m.AwaitLog("/" + name)
	}
	for i, suffix := range []string{".2.gz", ".1", ""} {
		root.Lascofs(t, "log", m.LogFile+suffix).Want(0, "/"+names[i]).Without(names[(i+1)%3], names[(i+2)%3])
	}

	root.Shell(t, m.State, `head -c 60 log.jsonl.2.gz > cut.gz; printf '\50\265\57\375...' > log.zst`).Want(0)
	for name, cause := range map[string]string{"cut.gz": "unexpected EOF", "log.zst": "zstd", "policy.lasco": "not a decision log"} {
		root.Lascofs(t, "log", "--format", "json", filepath.Join(m.State, name)).Want(2, name, cause)
	}
}

func TestARotatedRecordingIsAProblemAndItsAuditSaysSo(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"create", "copytruncate"} {
		t.Run(mode, func(t *testing.T) {
			m := harness.Prepare(t, firm())
			recording := filepath.Join(m.State, "recording.jsonl")
			m.Flags = []string{"--record", recording}
			m.AllowWarning("was rotated")
			m.Start()
			harness.Allowed(t, ann.Read(m.Path(acme)))
			harness.Eventually(t, "the read is recorded", func() bool { return strings.Contains(readText(t, recording), acme) })
			logrotate(t, fmt.Sprintf("%s {\nrotate 1\n%s\n}\n", recording, mode))
			root.Lascofs(t, "status", m.Dir).Want(1, "was rotated")
			harness.Denied(t, ann.Read(m.Path(zeta)))
			m.Remount()
			m.Stop()

			if said := root.Lascofs(t, "audit", "--policy", m.PolicyFile, recording); !strings.Contains(said.Stdout+said.Stderr, "steps are missing") {
				t.Errorf("audit said %+v", said)
			}
			root.Shell(t, m.State, `cat recording.jsonl.1 recording.jsonl > whole; lascofs audit --policy policy.lasco whole`).Want(1, "chinese_wall")
		})
	}
}

func TestAPermissiveBrakeLeavesASmallLog(t *testing.T) {
	t.Parallel()
	const files, allowed = 1200, 200
	config := harness.Config{
		Policy: fmt.Sprintf(`forbid brake { node u; node f; edge u -> f times %d distinct f within 1h where method = "delete" }`, allowed+1),
		Files:  map[string]string{}, Flags: []string{"--permissive"},
	}
	for i := range files {
		config.Files[fmt.Sprint("d/", i)] = ""
	}
	m := harness.Prepare(t, config)
	inMemory := harness.TempDir(t) // which spares 1,200 syncs
	harness.Allowed(t, unix.Mount("tmpfs", inMemory, "tmpfs", 0, "mode=755"))
	t.Cleanup(func() { harness.Allowed(t, unix.Unmount(inMemory, unix.MNT_DETACH)) })
	m.History = inMemory + "/history"
	m.AllowWarning("PERMISSIVE")
	m.Start()
	ann.Shell(t, m.Dir, "rm d/*").Want(0)
	m.Stop()
	if lines, size := len(m.Violations()), len(readText(t, m.LogFile)); lines != files-allowed || size > 800<<10 {
		t.Errorf("%d violations take %d bytes", lines, size)
	}
}

func TestDenialsLostOnAFullDiskAreNotedOnceThereIsRoom(t *testing.T) {
	t.Parallel()
	m, disk := harness.Prepare(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{"f": ""}}), harness.TempDir(t)
	harness.Allowed(t, unix.Mount("tmpfs", disk, "tmpfs", 0, "size=64k,mode=755"))
	t.Cleanup(func() { harness.Allowed(t, unix.Unmount(disk, unix.MNT_DETACH)) })
	harness.Allowed(t, os.WriteFile(disk+"/filler", make([]byte, 64<<10), 0o600))
	m.LogFile = disk + "/log"
	m.AllowWarning("the log")
	m.Start()
	flood(t, ann, m.Path("f"), 30)
	harness.Eventually(t, "all 30 have failed", func() bool {
		return strings.Contains(root.Lascofs(t, "status", m.Dir).Stdout, "lost 30 lines")
	})
	harness.Allowed(t, os.Remove(disk+"/filler"))
	m.AwaitLog("the log lost 30 lines")
}
