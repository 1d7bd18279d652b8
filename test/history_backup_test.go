package test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func wantEmptyDir(t *testing.T, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("it left %v (%v)", left, err)
	}
}

func TestAnImportOfEndlessInputIsRefusedInOneLine(t *testing.T) {
	t.Parallel()
	harness.NeedProgram(t, "prlimit")
	m := startFirm(t)
	const capped = "prlimit --as=2000000000 --cpu=30 lascofs history import new.db"
	export := "lascofs history export " + m.Dir
	for script, want := range map[string]string{
		capped + " /dev/zero":                                  "not a lascofs history export",
		"gzip -1 </dev/zero | " + capped:                       "not a lascofs history export",
		"(" + export + " | sed 1q; cat /dev/zero) | " + capped: "standard input:2: damaged or corrupt: the line is too long: the limit is 128 MiB",
		"(" + export + "; yes '') | " + capped:                 "goes on after its last line",
	} {
		dir := harness.TempDir(t)
		root.Shell(t, dir, script).Want(2, want).Without("goroutine")
		wantEmptyDir(t, dir)
	}
}

func TestAnInterruptedExportOrImportLeavesNothing(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	header, _, _ := strings.Cut(root.Lascofs(t, "history", "export", m.Dir).Want(0).Stdout, "\n")
	m.Signal(unix.SIGSTOP) // so that an export waits for its records
	defer m.Signal(unix.SIGCONT)
	for _, signal := range []unix.Signal{unix.SIGINT, unix.SIGKILL} {
		dir := harness.TempDir(t)
		for _, args := range [][]string{{"export", m.Dir, filepath.Join(dir, "backup")}, {"import", filepath.Join(dir, "history")}} {
			cmd := root.Command(t, harness.Binary(t), append([]string{"history"}, args...)...)
			stdin, err := cmd.StdinPipe()
			harness.Allowed(t, err)
			harness.Allowed(t, cmd.Start())
			_, err = stdin.Write([]byte(header + "\n"))
			harness.Allowed(t, err)
			harness.Eventually(t, args[0]+" has begun its file", func() bool { return hasFileIn(cmd.Process.Pid, dir) })
			harness.Allowed(t, cmd.Process.Signal(signal))
			if cmd.Wait() == nil {
				t.Errorf("%s succeeded after %v", args[0], signal)
			}
			wantEmptyDir(t, dir)
		}
	}
}

func hasFileIn(pid int, dir string) bool {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	return slices.ContainsFunc(links, func(link string) bool {
		target, _ := os.Readlink(link)
		return strings.HasPrefix(target, dir+"/")
	})
}

func TestPruningGoesOnWhileTheReaderOfAnExportStandsStill(t *testing.T) {
	t.Parallel()
	// Long names make the history larger than all the buffers between the daemon and the reader.
	name := strings.Repeat(strings.Repeat("x", 250)+"/", 12) + "f"
	m := harness.Start(t, harness.Config{
		Policy: `forbid many { node u; node f; edge u -> f times 100000 where method = "read" }`, Files: map[string]string{name: ""},
		History: filepath.Join(harness.SystemStateDir, "stalled-export.db"), // on tmpfs, where a sync is quick
	})
	t.Cleanup(func() { m.Stop(); _ = os.Remove(m.History) })
	const steps = 700
	for range steps {
		harness.Allowed(t, ann.Read(m.Path(name)))
	}
	export := root.Command(t, harness.Binary(t), "history", "export", m.Dir)
	pipe, err := export.StdoutPipe()
	harness.Allowed(t, err)
	harness.Allowed(t, export.Start())
	out := bufio.NewReader(pipe)
	_, err = out.Peek(1)
	harness.Allowed(t, err)

	root.Lascofs(t, "history", "forget", m.Dir, "--all", "--yes").Want(0)
	harness.Eventually(t, "the forgotten steps are pruned", func() bool {
		harness.Allowed(t, bob.Read(m.Path(name)))
		return statusOf(t, m).History.Records < steps
	})
	importer := root.Command(t, harness.Binary(t), "history", "import", filepath.Join(m.State, "copy.db"))
	importer.Stdin = out
	harness.Run(t, importer).Want(0, "imported 701 records")
	harness.Allowed(t, export.Wait())
}
