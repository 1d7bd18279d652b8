package accesslog

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const day = 24 * time.Hour

var march = time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// fixture is a log that is written by a clock of its own.
type fixture struct {
	*Writer
	tb    testing.TB
	opts  Options
	clock time.Time
}

func newFixture(tb testing.TB, retention time.Duration) *fixture {
	key, err := LoadKey(filepath.Join(tb.TempDir(), "key"))
	must(tb, err)
	f := &fixture{tb: tb, clock: march}
	f.opts = Options{Dir: filepath.Join(tb.TempDir(), "log"), Key: key, Host: "h", Retention: retention, Now: func() time.Time { return f.clock }}
	f.open("policy one")
	return f
}

func (f *fixture) open(policy string) {
	f.tb.Helper()
	var err error
	f.Writer, err = Open(f.opts)
	must(f.tb, err)
	f.reload(policy)
}

func (f *fixture) reload(policy string) {
	f.tb.Helper()
	inForce, err := f.StoreRules(Rules{Files: []RuleFile{{Name: "p.lasco", Content: []byte(policy)}}, Labels: []string{"client"}})
	must(f.tb, err)
	f.Append(inForce)
	must(f.tb, f.Flush(true))
}

func access(user string, i int) *Entry {
	return &Entry{
		Kind: KindAccess, User: user, UID: 1000, Op: "open", Path: fmt.Sprintf("/acme/%d.txt", i), Verdict: Allowed,
		Methods: []string{"read"}, Labels: event.Attrs{{Name: "client", Value: value.String("acme")}},
	}
}

// work logs five opens on each of some days, and tidies up after each.
func (f *fixture) work(days int) {
	f.tb.Helper()
	for range days {
		for i := range 5 {
			f.Append(access("ann", i))
		}
		must(f.tb, f.Flush(true))
		f.tidy()
		f.clock = f.clock.Add(day)
	}
}

func (f *fixture) tidy() {
	f.tb.Helper()
	_, err := f.Tidy()
	if must(f.tb, err); f.tidying != nil {
		must(f.tb, <-f.tidying)
		f.tidying = nil
	}
}

func (f *fixture) verify(dir string, held ...string) *Verification {
	f.tb.Helper()
	v, err := Verify(At(dir), f.opts.Key.Public, held)
	must(f.tb, err)
	return v
}

func (f *fixture) wantWhole() *Verification {
	f.tb.Helper()
	v := f.verify(f.opts.Dir)
	if !v.OK {
		f.tb.Fatalf("the log does not verify: %v", v.Findings)
	}
	return v
}

func (f *fixture) read(filter Filter) (entries []*Entry) {
	f.tb.Helper()
	for e, err := range Read([]Log{At(f.opts.Dir)}, filter) {
		must(f.tb, err)
		entries = append(entries, e)
	}
	return entries
}

func (f *fixture) copy() string {
	dir := f.tb.TempDir()
	must(f.tb, os.CopyFS(dir, os.DirFS(f.opts.Dir)))
	return dir
}

func filesOf(tb testing.TB, dir string) []string {
	files, err := filepath.Glob(filepath.Join(dir, "*.jsonl*"))
	must(tb, err)
	return files
}
