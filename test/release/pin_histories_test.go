package release

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

// tree is the guarded directory. A name that is not UTF-8 and has control characters must survive too.
var tree = []string{
	"/clients/banks/acme/q3", "/clients/banks/apex/q3", "/clients/banks/zenith/q3",
	"/clients/oil/derrick/q3", "/clients/oil/gusher/plan",
	"/previews/one", "/previews/caf\xe9\n\x1b[2J", "/junk/a", "/junk/b", "/junk/c", "/junk/full/file",
	"/form", "/vault", "/passwd",
}

// questions are put to a mount on each history, in this order. The release's answers are pinned.
var questions = []operation{
	{harness.Ann.UID, "read", "/clients/banks/acme/q3"}, // relabelled
	{harness.Ann.UID, "read", "/clients/banks/apex/q3"},
	{harness.Bob.UID, "read", "/clients/banks/zenith/q3"}, // forgotten
	{harness.Cat.UID, "read", "/clients/oil/derrick/q3"},  // implied by a rename
	{harness.Cat.UID, "read", "/clients/banks/apex/q3"},   // only in the write-ahead log of the killed history
	{harness.Ann.UID, "read", "/previews/one"},
	{harness.Ann.UID, "read", "/previews/one"},
	{harness.Bob.UID, "read", "/previews/caf\xe9\n\x1b[2J"},
	{harness.Ann.UID, "remove", "/junk/b"}, // of her two removals, one was retracted
	{harness.Ann.UID, "remove", "/junk/c"},
	{harness.Bob.UID, "read", "/vault"}, // closed by the two globals
}

// TestPinHistories makes the histories of a release. Without -pin it makes them with this build and throws them
// away, so that scripts/pin-release is known to work when it is next needed.
func TestPinHistories(t *testing.T) {
	r := release(*pinDir)
	if r == "" {
		t.Parallel()
		r = release(t.TempDir())
	}
	policy, err := os.ReadFile("testdata/policies.lasco")
	must(t, err)
	r.write(t, "policies.lasco", string(policy))
	r.write(t, "tree.txt", quotedLines(tree))

	shared := sharedHistory(t, r)
	for _, name := range histories {
		m := prepareMount(t, r)
		lascofs(t, "history", "import", m.History, shared)
		must(t, os.Chmod(m.Path("/passwd"), 0o644)) // finding it again would be a later step
		m.Start()
		lascofs(t, "history", "forget", "--yes", "--user", "61002", "--policy", "wall", m.Dir)
		lascofs(t, "history", "relabel", "--yes", m.Dir, "company", "acme", "apex")
		if name == "killed" {
			harness.Allowed(t, harness.Cat.Read(m.Path("/clients/banks/zenith/q3")))
			m.Kill()
		} else {
			m.Stop()
		}
		pinHistory(t, r, name, m.History)
		checkContents(t, r, name)
	}
}

// sharedHistory returns an export of a history in etcd, since only a shared history has settle and leave records.
func sharedHistory(t *testing.T, r release) (exportFile string) {
	t.Helper()
	m := prepareMount(t, r)
	m.History = etcdtest.Start(t, etcdtest.Options{}).URL("pinned")
	// The history names its host, and this machine's name does not belong in the test data.
	m.Wrapper = []string{harness.NeedProgram(t, "unshare"), "--uts", "sh", "-c", `echo north >/proc/sys/kernel/hostname && exec "$@"`, "sh"}
	m.Start()
	for user, paths := range map[*harness.User][]string{
		&harness.Ann: {"/clients/banks/acme/q3", "/previews/one", "/previews/one", "/form"},
		&harness.Bob: {"/clients/banks/acme/q3", tree[6], tree[6], tree[6]},
	} {
		for _, path := range paths {
			harness.Allowed(t, user.Read(m.Path(path)))
		}
	}
	m.AwaitLog("missed", "signed")
	lascofs(t, "global", m.Dir, `alert="high"`)
	harness.Allowed(t, harness.Cat.Rename(m.Path("/clients/oil/gusher/plan"), m.Path("/plan")))
	// These come last, because an unmount prunes the outcomes of operations that later steps have followed.
	harness.Allowed(t, harness.Ann.Remove(m.Path("/junk/a")))
	if err := harness.Ann.Do(func() error { return unix.Rmdir(m.Path("/junk/full")) }); !errors.Is(err, unix.ENOTEMPTY) {
		t.Fatalf("removing a full directory: %v", err)
	}
	m.Stop()
	exportFile = filepath.Join(m.State, "export.jsonl")
	lascofs(t, "history", "export", m.History, exportFile)
	return exportFile
}

// pinHistory keeps a history file as it is, and then what the release itself makes of it.
func pinHistory(t *testing.T, r release, name, file string) {
	t.Helper()
	data, err := os.ReadFile(file)
	must(t, err)
	r.write(t, name+"/history.db.gz", string(data))

	m := restore(t, r, name)
	r.write(t, name+"/list.jsonl", list(t, m.History))
	r.write(t, name+"/export.jsonl", lascofs(t, "history", "export", m.History))
	m.Start()
	var verdicts strings.Builder
	for _, op := range questions {
		verdicts.WriteString(op.try(t, m) + "\n")
	}
	r.write(t, name+"/verdicts.txt", verdicts.String())
}
