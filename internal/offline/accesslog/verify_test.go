package accesslog

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

func linesOf(t *testing.T, name string) []string {
	text, err := os.ReadFile(name)
	if must(t, err); strings.HasSuffix(name, ".gz") {
		unzipped, err := gzip.NewReader(bytes.NewReader(text))
		must(t, err)
		text, err = io.ReadAll(unzipped)
		must(t, err)
	}
	return slices.Collect(strings.Lines(string(text)))
}

func writeLines(t *testing.T, name string, lines []string) {
	text := bytes.NewBufferString(strings.Join(lines, ""))
	if strings.HasSuffix(name, ".gz") {
		var packed bytes.Buffer
		zipper, _ := gzip.NewWriterLevel(&packed, gzip.NoCompression)
		_, err := text.WriteTo(zipper)
		must(t, errors.Join(err, zipper.Close()))
		text = &packed
	}
	must(t, os.WriteFile(name, text.Bytes(), 0o600))
}

// forge replaces a text in a line, and mends the line's checksum.
func forge(line, old, replacement string) string {
	open := []byte(strings.Replace(line[:len(line)-1-checksumLength], old, replacement, 1))
	return string(appendChecksum(open, open)) + "\n"
}

func TestEveryEditOfEveryLineIsFound(t *testing.T) {
	f := newFixture(t, 0)
	f.work(4)
	must(t, f.Close())
	if v := f.wantWhole(); v.Files != 5 || !v.Closed || v.Unsigned != 0 {
		t.Fatalf("%+v", v)
	}
	edits := map[string]func(lines []string, i int) []string{
		"changed": func(l []string, i int) []string { l[i] = strings.Replace(l[i], "2026", "2025", 1); return l },
		"dropped": func(l []string, i int) []string { return slices.Delete(l, i, i+1) },
		"added":   func(l []string, i int) []string { return slices.Insert(l, i, l[i]) },
		"moved":   func(l []string, i int) []string { j := (i + 1) % len(l); l[i], l[j] = l[j], l[i]; return l },
		"cut":     func(l []string, i int) []string { return l[:i] },
		"torn":    func(l []string, i int) []string { return append(l[:i:i], l[i][:20]) },
		"blank":   func(l []string, i int) []string { return slices.Insert(l, i+1, "\n") },
		"forged":  func(l []string, i int) []string { l[i] = forge(l[i], `"kind"`, `"x":1,"kind"`); return l },
	}
	dir := f.copy()
	files := filesOf(t, dir)
	if !strings.HasSuffix(files[0], ".gz") {
		t.Fatalf("no file is compressed: %v", files)
	}
	for n, name := range files {
		lines := linesOf(t, name)
		for how, edit := range edits {
			for i := range lines {
				writeLines(t, name, edit(slices.Clone(lines), i))
				v := f.verify(dir)
				if v.OK {
					t.Errorf("file %d, line %d %s: not found", n, i+1, how)
				} else if first := v.Findings[0]; how == "changed" && (first.File != filepath.Base(name) || first.Line != i+1) {
					t.Errorf("file %d, line %d changed: found %v", n, i+1, v.Findings)
				}
			}
		}
		must(t, os.Remove(name))
		if v := f.verify(dir); v.OK || !strings.Contains(v.Findings[0].Message, "missing") {
			t.Errorf("without file %d: %v", n, v.Findings)
		}
		writeLines(t, name, lines)
	}
	if v := f.verify(dir); !v.OK {
		t.Errorf("the restored log: %v", v.Findings)
	}
}

func TestOtherTamperingIsFound(t *testing.T) {
	f := newFixture(t, 0)
	f.work(4)
	must(t, f.Close())
	policy := filepath.Join(rulesDir, digestOf([]byte("policy one")))
	for want, tamper := range map[string]func(dir string, files []string) error{
		"p.lasco has been changed":              func(dir string, _ []string) error { return os.WriteFile(filepath.Join(dir, policy), []byte("x"), 0) },
		"p.lasco is missing":                    func(dir string, _ []string) error { return os.Remove(filepath.Join(dir, policy)) },
		"checkpoint: the file is missing":       func(dir string, _ []string) error { return os.Remove(filepath.Join(dir, checkpointFile)) },
		"checkpoint: the file has been changed": func(dir string, _ []string) error { return os.Truncate(filepath.Join(dir, checkpointFile), 90) },
		"the file is damaged":                   func(_ string, files []string) error { return os.Truncate(files[0], 700) },
		"extra.jsonl: the file was added":       func(dir string, _ []string) error { return os.WriteFile(filepath.Join(dir, "extra.jsonl"), nil, 0o600) },
		"added after the log was closed": func(_ string, files []string) error {
			e := access("bob", 1)
			e.Seq = f.Size() + 1
			last := files[len(files)-1]
			writeLines(t, last, append(linesOf(t, last), string(e.appendLine(nil))+"\n"))
			return nil
		},
		"its last file is missing": func(_ string, files []string) (err error) {
			for _, name := range files {
				err = errors.Join(err, os.Remove(name))
			}
			return err
		},
	} {
		dir := f.copy()
		must(t, tamper(dir, filesOf(t, dir)))
		if v := f.verify(dir); v.OK || !strings.Contains(fmt.Sprint(v.Findings), want) {
			t.Errorf("want %q, found %v", want, v.Findings)
		}
	}
	if v := newFixture(t, 0).verify(f.opts.Dir); v.OK {
		t.Error("the log verifies with another key")
	}
}

func TestOnlyACheckpointFromElsewhereShowsARollbackOrARewriteWithTheKey(t *testing.T) {
	f := newFixture(t, 0)
	f.work(1)
	early, earlyCheckpoint := f.copy(), f.Checkpoint()
	f.work(1)
	must(t, f.Close())
	late := f.Checkpoint()
	if v := f.verify(f.opts.Dir, earlyCheckpoint, late); !v.OK || v.Matched != 2 {
		t.Errorf("the whole log: %+v", v)
	}
	if !f.verify(early).OK || !strings.Contains(fmt.Sprint(f.verify(early, late).Findings), "cut off") {
		t.Errorf("the rollback: %v, and then %v", f.verify(early).Findings, f.verify(early, late).Findings)
	}
	f.opts.Dir = early
	f.open("policy two")
	f.work(3)
	must(t, f.Close())
	if f.wantWhole(); !strings.Contains(fmt.Sprint(f.verify(early, late).Findings), "rewritten") {
		t.Errorf("the rewrite: %v", f.verify(early, late).Findings)
	}
	if other := newFixture(t, 0); f.verify(early, other.Checkpoint()).OK {
		t.Error("the checkpoint of another log is accepted")
	}
}

// TestTheLibraryAloneVerifiesALog follows the manual's description of the proof.
func TestTheLibraryAloneVerifiesALog(t *testing.T) {
	f := newFixture(t, 0)
	f.work(7)
	must(t, f.Close())
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, i := range indexes {
			hashes = append(hashes, stored[i])
		}
		return hashes, nil
	})
	n := int64(0)
	for _, name := range filesOf(t, f.opts.Dir) {
		for _, line := range linesOf(t, name) {
			more, err := tlog.StoredHashes(n, []byte(strings.TrimSuffix(line, "\n")), reader)
			must(t, err)
			stored, n = append(stored, more...), n+1
		}
	}
	root, err := tlog.TreeHash(n-1, reader)
	must(t, err)
	verifier, err := note.NewVerifier(f.opts.Key.Public)
	must(t, err)
	text, err := os.ReadFile(filepath.Join(f.opts.Dir, checkpointFile))
	must(t, err)
	opened, err := note.Open(text, note.VerifierList(verifier))
	if must(t, err); !strings.HasSuffix(opened.Text, fmt.Sprintf("\n%d\n%s\n", n-1, root)) {
		t.Errorf("the checkpoint is %q, and the root of %d lines %s", opened.Text, n-1, root)
	}
}

func TestALaterFormatIsRefused(t *testing.T) {
	f := newFixture(t, 0)
	must(t, f.Close())
	name := filesOf(t, f.opts.Dir)[0]
	lines := linesOf(t, name)
	lines[0] = forge(lines[0], `"version":1`, `"version":2`)
	writeLines(t, name, lines)
	_, verifying := Verify(At(f.opts.Dir), "", nil)
	_, opening := Open(f.opts)
	_, reading := At(f.opts.Dir).Describe()
	for _, err := range []error{verifying, opening, reading} {
		if !errors.Is(err, errNewerFormat) {
			t.Errorf("got %v", err)
		}
	}
}
