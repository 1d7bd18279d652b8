package release

import (
	"encoding/binary"
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// corrected lists the shipped policies that gave wrong verdicts in a release, by RELEASE/NAME, with what was wrong.
// Their new text may have another digest. The release's own text must keep its digest all the same.
var corrected = map[string]string{
	"8628f00/submit_before_key": "it took a symbolic link as a submission, whose target could change after the key was out",
}

// keepsLatest lists the policies of which a release kept every event in a window, where the latest is enough. A need must
// not claim more than is kept, so its column for the time now says that. Nothing else of their records may differ.
var keepsLatest = map[string]bool{"8628f00/retention": true}

// shippedPolicy is a ready policy or a template of the library, whose source ends with an example of its use.
type shippedPolicy struct {
	Name   string `json:"name"`
	Source string `json:"source"`
	// Record is the quoted body of the record by which a mount declares the policy: its digests and its needs, as stored.
	Record string `json:"record"`
}

func TestDigestsAndNeedsAreEqual(t *testing.T) {
	t.Parallel()
	var shipped []shippedPolicy
	harness.Root.Lascofs(t, "policies", "--format", "json").Want(0).JSON(&shipped)
	sources := make(map[string]string)
	for _, p := range shipped {
		sources[p.Name] = p.Source
	}
	if *pinDir != "" {
		pinPolicies(t, shipped)
	}
	forEachRelease(t, func(t *testing.T, r release) {
		for _, line := range lines(r.read(t, "digests.jsonl")) {
			var pinned shippedPolicy
			must(t, json.Unmarshal([]byte(line), &pinned))
			t.Run(pinned.Name, func(t *testing.T) {
				t.Parallel()
				_, id, _ := strings.Cut(t.Name(), "/")
				if keepsLatest[id] { // a string is stored after its length
					pinned.Record = strings.ReplaceAll(pinned.Record, `\nevent.time`, `\x12largest event.time`)
				}
				checkRecord(t, "the release's text", pinned.Source, pinned.Record)
				// A template's example may change. What must not is what the release's example makes of today's library.
				_, example, isTemplate := strings.Cut(pinned.Source, "\n# Example: ")
				switch source, ok := sources[pinned.Name]; {
				case !ok:
					t.Error("it is no longer shipped")
				case source == pinned.Source || corrected[id] != "":
				case isTemplate:
					checkRecord(t, "today's template", "# "+example, pinned.Record)
				default:
					checkRecord(t, "today's text", source, pinned.Record)
				}
			})
		}
	})
}

func pinPolicies(t *testing.T, shipped []shippedPolicy) {
	t.Helper()
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	for _, p := range shipped {
		p.Record = policiesRecord(t, p.Source)
		must(t, encoder.Encode(p))
	}
	release(*pinDir).write(t, "digests.jsonl", text.String())
}

func checkRecord(t *testing.T, what, source, want string) {
	t.Helper()
	if got := policiesRecord(t, source); got != want {
		t.Errorf("%s is stored as\n%s\nand the release stored\n%s", what, got, want)
	}
}

// policiesRecord mounts a policy on a new history, and returns the quoted body of the record that declares it.
func policiesRecord(t *testing.T, source string) string {
	t.Helper()
	m := harness.Start(t, harness.Config{Policy: source})
	m.AllowWarning("") // the directory has none of the paths that the policy names
	m.Stop()
	for _, r := range parseRecords(t, lascofs(t, "history", "export", m.History)) {
		if r.Kind == "policies" {
			// The body follows a kind, a time and an empty host, and comes before a checksum.
			_, timeSize := binary.Varint(r.Data[1:])
			return strconv.Quote(string(r.Data[1+timeSize+1 : len(r.Data)-4]))
		}
	}
	t.Fatal("the history has no record of the policies")
	return ""
}
