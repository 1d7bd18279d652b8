package admin

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// stored returns a file of the stored history of version 1.
func stored(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", "version1", name))
	if must(t, err); strings.HasSuffix(name, ".gz") {
		unzipped, err := gzip.NewReader(bytes.NewReader(data))
		must(t, err)
		data, err = io.ReadAll(unzipped)
		must(t, err)
	}
	return data
}

func written(t *testing.T, data []byte) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "history")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func opened(t *testing.T, location string) History {
	t.Helper()
	h, err := Open(location, store.ReadOnly)
	must(t, err)
	t.Cleanup(func() { must(t, h.Close()) })
	return h
}

func exported(t *testing.T, h History) []byte {
	t.Helper()
	var export bytes.Buffer
	_, err := Export(h, &export)
	must(t, err)
	return export.Bytes()
}

// world makes steps as a mount would.
type world struct {
	*fsmodel.Model
	rules ledger.Rules
}

func worldOf(t *testing.T, policies string) world {
	t.Helper()
	set, err := compile.Text(policies)
	must(t, err)
	model, err := fsmodel.New(set, fsmodel.Options{})
	must(t, err)
	return world{model, ledger.Rules{Set: set, Model: model}}
}

func text(name, s string) event.Attr { return event.Attr{Name: name, Value: value.String(s)} }

func (w world) file(path string) *event.Object {
	return w.Label(&event.Object{ID: value.String("id of " + path), Attrs: event.Attrs{text("type", "file"), text("path", path)}})
}

func (w world) act(user, method, path string) *event.Step {
	src := &event.Object{ID: value.String("id of " + user), Attrs: event.Attrs{text("type", "user"), text("name", user)}}
	return &event.Step{Events: []event.Event{{Src: src, Dst: w.file(path), Params: event.Attrs{text("method", method)}}}}
}

// reads has a user read a file once for each letter: y if it must be allowed, n if not.
func (w world) reads(t *testing.T, l *ledger.Ledger, user, path, want string) {
	t.Helper()
	for i, letter := range want {
		if decision, err := l.Decide(t.Context(), ledger.Request{Step: w.act(user, "read", path)}); err != nil || (decision.Outcome == ledger.Allowed) == (letter == 'n') {
			t.Errorf("%s's read %d of %s: the outcome is %d (%v), want %c", user, i+1, path, decision.Outcome, err, letter)
		}
	}
}
