package compile_test

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// chunk is a part of a file in testdata, between lines of "---". Its lines keep their numbers.
type chunk struct{ file, text string }

func readChunks(t testing.TB) []chunk {
	paths, err := filepath.Glob("testdata/*.chunks")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no chunks: %v", err)
	}
	var chunks []chunk
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		lines := 0
		for part := range strings.SplitSeq(string(text), "\n---\n") {
			chunks = append(chunks, chunk{path, strings.Repeat("\n", lines) + part})
			lines += strings.Count(part, "\n") + 2
		}
	}
	return chunks
}

func diagnose(schema *compile.Schema, sources ...compile.Source) source.Diagnostics {
	_, found, err := compile.Sources(sources, compile.Options{Schema: schema, NoRows: true})
	if err != nil {
		found, _ = errors.AsType[source.Diagnostics](err)
	}
	return found
}

type lineMessage struct {
	line int
	text string
}

// messages returns what is said about each line of the file, as "error: cause (hint)". What is said of a line in the
// library goes to the use that led there.
func messages(file string, found source.Diagnostics) []lineMessage {
	var all []lineMessage
	for _, d := range found {
		text, notes := string(d.Severity)+": "+d.Message+" ("+d.Hint+")", d.Notes
		if d.Pos.File != file {
			d.Pos, notes = notes[len(notes)-1].Pos, nil
		}
		all = append(all, lineMessage{d.Pos.Line, text})
		for _, note := range notes {
			if note.Pos.File == file {
				all = append(all, lineMessage{note.Pos.Line, "note: " + note.Message})
			}
		}
	}
	return all
}

// TestDiagnostics checks that each chunk gets exactly the messages that its lines ask for, each as "### error: REGEXP",
// "### warning" or "### note". A chunk is checked against the mount's objects unless it has the comment "# any objects"
// or "# bank".
func TestDiagnostics(t *testing.T) {
	for _, c := range readChunks(t) {
		schema := fsmodel.Schema()
		if strings.Contains(c.text, "# any objects") {
			schema = nil
		} else if strings.Contains(c.text, "# bank") {
			schema = bank()
		}
		got := messages(c.file, diagnose(schema, compile.Source{Name: c.file, Text: []byte(c.text)}))
		for i, line := range strings.Split(c.text, "\n") {
			for _, want := range strings.Split(line, " ### ")[1:] {
				pattern := regexp.MustCompile("^" + strings.Replace(strings.TrimSpace(want), ": ", ": .*", 1))
				at := slices.IndexFunc(got, func(m lineMessage) bool { return m.line == i+1 && pattern.MatchString(m.text) })
				if at < 0 {
					t.Errorf("%s:%d: missing %s", c.file, i+1, want)
					continue
				}
				got = slices.Delete(got, at, at+1)
			}
		}
		for _, m := range got {
			t.Errorf("%s:%d: unwanted %s", c.file, m.line, m.text)
		}
	}
}

func TestEveryDiagnosticHasAHintAndItsLine(t *testing.T) {
	for _, c := range readChunks(t) {
		for _, d := range diagnose(fsmodel.Schema(), compile.Source{Name: c.file, Text: []byte(c.text)}) {
			if d.Hint == "" || d.Text == "" || d.Pos.Column == 0 {
				t.Errorf("%s: hint %q, line %q", d, d.Hint, d.Text)
			}
		}
	}
}
