package release

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// histories names the folders of a release: one history was closed cleanly, and the other's daemon got SIGKILL.
var histories = []string{"closed", "killed"}

func TestHistoriesOpenWhole(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, r release) {
		for _, name := range histories {
			t.Run(name, func(t *testing.T) {
				checkContents(t, r, name)
				checkHistory(t, r, name, restore(t, r, name))
			})
		}
	})
}

func TestExportsImport(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, r release) {
		m := prepareMount(t, r)
		export := filepath.Join(m.State, "export.jsonl")
		must(t, os.WriteFile(export, []byte(r.read(t, "killed/export.jsonl")), 0o600))
		lascofs(t, "history", "import", m.History, export)
		checkHistory(t, r, "killed", m)
	})
}

// checkHistory compares the history of a mount that has not started with what the release made of it.
func checkHistory(t *testing.T, r release, name string, m *harness.Mount) {
	t.Helper()
	lascofs(t, "history", "verify", m.History)
	checkSameJSON(t, "listing", list(t, m.History), r.read(t, name+"/list.jsonl"))
	exported, pinned := parseRecords(t, lascofs(t, "history", "export", m.History)), parseRecords(t, r.read(t, name+"/export.jsonl"))
	if !slices.EqualFunc(exported, pinned, func(a, b exportedRecord) bool { return a.Seq == b.Seq && bytes.Equal(a.Data, b.Data) }) {
		t.Errorf("the exported records are\n%v\nand the release's were\n%v", exported, pinned)
	}

	m.Start()
	harness.Root.Lascofs(t, "status", "--format", "json", m.Dir).Want(0, "fourth_preview").Without("known_since")
	for _, want := range lines(r.read(t, name+"/verdicts.txt")) {
		var op operation
		_, err := fmt.Sscanf(want, "%d %s %q", &op.uid, &op.verb, &op.path)
		must(t, err)
		if got := op.try(t, m); got != want {
			t.Errorf("got %s, and the release gave %s", got, want)
		}
	}
}

// checkSameJSON compares JSON Lines. A later build may add keys to a line.
func checkSameJSON(t *testing.T, what, got, want string) {
	t.Helper()
	if !slices.EqualFunc(lines(got), lines(want), func(gotLine, wantLine string) bool {
		var gotKeys, wantKeys map[string]json.RawMessage
		must(t, json.Unmarshal([]byte(gotLine), &gotKeys))
		must(t, json.Unmarshal([]byte(wantLine), &wantKeys))
		for key, value := range wantKeys {
			if !bytes.Equal(gotKeys[key], value) {
				return false
			}
		}
		return true
	}) {
		t.Errorf("the %s is\n%s\nand the release's was\n%s", what, got, want)
	}
}

// checkContents makes sure that a pinned history has what the other tests take it to have.
func checkContents(t *testing.T, r release, name string) {
	t.Helper()
	records := parseRecords(t, r.read(t, name+"/export.jsonl"))
	for kind := range strings.FieldsSeq("step globals missed policies leave settle retract forget relabel") {
		if !slices.ContainsFunc(records, func(r exportedRecord) bool { return r.Kind == kind }) {
			t.Errorf("the %s history has no %s record", name, kind)
		}
	}
	file := filepath.Join(t.TempDir(), "history.db")
	must(t, os.WriteFile(file, []byte(r.read(t, name+"/history.db.gz")), 0o600))
	db, err := bbolt.Open(file, 0o600, &bbolt.Options{ReadOnly: true})
	must(t, err)
	defer func() { must(t, db.Close()) }()
	must(t, db.View(func(tx *bbolt.Tx) error {
		if inWAL := len(records) - tx.Bucket([]byte("records")).Stats().KeyN; (inWAL > 0) != (name == "killed") {
			t.Errorf("the %s history has %d records that are only in its write-ahead log", name, inWAL)
		}
		return nil
	}))
}

// prepareMount makes a release's tree and policy file, with no history yet.
func prepareMount(t *testing.T, r release) *harness.Mount {
	t.Helper()
	files := make(map[string]string)
	for _, line := range lines(r.read(t, "tree.txt")) {
		path, err := strconv.Unquote(line)
		must(t, err)
		files[path] = "text"
	}
	m := harness.Prepare(t, harness.Config{Policy: r.read(t, "policies.lasco"), Files: files})
	m.AllowWarning("") // the tree is a new one, and breaks a rule on purpose; a gap shows in the status
	return m
}

func restore(t *testing.T, r release, name string) *harness.Mount {
	t.Helper()
	m := prepareMount(t, r)
	must(t, os.WriteFile(m.History, []byte(r.read(t, name+"/history.db.gz")), 0o600))
	return m
}

func list(t *testing.T, history string) string {
	t.Helper()
	return lascofs(t, "history", "list", "--all", "--format", "json", history)
}

type exportedRecord struct {
	Seq  uint64 `json:"seq"`
	Kind string `json:"kind"`
	Data []byte `json:"data"`
}

func parseRecords(t *testing.T, export string) (records []exportedRecord) {
	t.Helper()
	for _, line := range lines(export) {
		var r exportedRecord
		must(t, json.Unmarshal([]byte(line), &r))
		if r.Seq != 0 { // not the first line or the last
			records = append(records, r)
		}
	}
	return records
}

type operation struct {
	uid        uint32
	verb, path string
}

// try carries out the operation, and returns it with its verdict as a line of verdicts.txt.
func (op operation) try(t *testing.T, m *harness.Mount) string {
	t.Helper()
	user := harness.User{UID: op.uid, GID: op.uid}
	err := map[string]func(string) error{"read": user.Read, "remove": user.Remove}[op.verb](m.Path(op.path))
	verdict := "denied"
	if !errors.Is(err, unix.EACCES) {
		must(t, err)
		verdict = "allowed"
	}
	return fmt.Sprintf("%d %s %q %s", op.uid, op.verb, op.path, verdict)
}

func quotedLines(texts []string) string {
	var quoted strings.Builder
	for _, text := range texts {
		fmt.Fprintf(&quoted, "%q\n", text)
	}
	return quoted.String()
}
