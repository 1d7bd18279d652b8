package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// keepOld refuses to delete a file that is older than some age.
func keepOld(age string) string {
	return `policy keep_old {
  node user
  node file require age < ` + age + `
  edge user -> file where method = "delete"
}
`
}

func TestAgeCountsFromBirthWhateverTheMtime(t *testing.T) {
	t.Parallel()
	trace := filepath.Join(harness.TempDir(t), "trace.jsonl")
	m := harness.Start(t, harness.Config{Policy: keepOld("1h"), Flags: []string{"--record", trace}})
	ann.Shell(t, m.Dir, `echo a > a; touch -d 2001-01-01 a; rm a; echo b > b; echo c > c; touch -d tomorrow b`).Want(0)

	time.Sleep(20 * time.Millisecond)
	m.Reload(keepOld("10ms")).Want(0)
	harness.Denied(t, ann.Remove(m.Path("b")))
	ann.Lascofs(t, "why", m.Path("b")).Want(1, "keep_old", "age = ")
	harness.Denied(t, ann.Rename(m.Path("c"), m.Path("b")))
	m.Stop()

	root.Lascofs(t, "audit", "--policy", m.PolicyFile, trace).Want(1, "/b", "age = ").Without("warning")
	m.SetPolicy(keepOld("1h"))
	root.Lascofs(t, "audit", "--policy", m.PolicyFile, trace).Want(0)
}

func TestGrowingOlderMakesNoStateNew(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{
		Policy: "policy fresh { node file where path = \"/a\" require age < 1ms }\n", Files: map[string]string{"a": "a"},
	})
	time.Sleep(20 * time.Millisecond)
	root.Lascofs(t, "scan", "--policy", m.PolicyFile, m.Dir).Want(1, "/a", "age = ")
	m.AllowWarning("fresh")
	m.Start()
	records := func() int { return strings.Count(root.Lascofs(t, "history", "export", m.Dir).Want(0).Stdout, "\n") }
	harness.Allowed(t, ann.Read(m.Path("a")))
	before := records()
	ann.Shell(t, m.Dir, `for i in 1 2 3; do cat a; echo more >> a; done`).Want(0)
	if after := records(); after != before {
		t.Errorf("the history grew from %d to %d records", before, after)
	}
}

func TestWithoutBirthTimesOnlyWhatTheMountMadeIsYoung(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{Policy: keepOld("1h"), TwoDirectories: true})
	harness.Allowed(t, unix.Mount("ramfs", m.Source, "ramfs", 0, "mode=777"))
	t.Cleanup(func() { _ = unix.Unmount(m.Source, unix.MNT_DETACH) })
	harness.Allowed(t, os.WriteFile(filepath.Join(m.Source, "found"), nil, 0o666))
	m.AllowWarning("keeps no birth times")
	m.Start()
	harness.Eventually(t, "the warning", func() bool { return strings.Contains(m.Stderr(), "keeps no birth times") })

	harness.Denied(t, ann.Remove(m.Path("found")))
	harness.Allowed(t, ann.Write(m.Path("made"), "text"))
	m.DropCaches()
	harness.Allowed(t, ann.Remove(m.Path("made")))
}

func TestALabelNamedAgeHidesTheAttribute(t *testing.T) {
	t.Parallel()
	const labelled = `files "/films/{age}/**"
forbid rated { node user; node file where age != "all"; edge user -> file where method = "read" }
`
	m := harness.Start(t, harness.Config{Policy: labelled, Files: map[string]string{"films/18/a": "", "films/all/b": "", "c": ""}})
	root.Lascofs(t, "check", "--strict", m.PolicyFile).Want(0)
	harness.Denied(t, ann.Read(m.Path("films/18/a")))
	harness.Allowed(t, ann.Read(m.Path("films/all/b")))
	harness.Allowed(t, ann.Read(m.Path("c")))

	m.SetPolicy(labelled + `policy brake = mass_change_brake("/**", 9)` + "\n")
	root.Lascofs(t, "check", "--strict", m.PolicyFile).Want(0)
	m.SetPolicy(labelled + `policy brake = mass_change_brake("/**", 9, spare: 1h)` + "\n")
	root.Lascofs(t, "check", m.PolicyFile).Want(2, "a label named age hides")
}
