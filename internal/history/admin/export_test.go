package admin

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func TestAnExportSurvivesEditorsAndGzip(t *testing.T) {
	export := stored(t, "export.jsonl")
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, err := zipper.Write(export)
	must(t, errors.Join(err, zipper.Close()))
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(export)
	must(t, err)
	for name, saved := range map[string][]byte{
		"gzip": zipped.Bytes(), "UTF-16": wide, "BOM": slices.Concat([]byte("\ufeff"), export),
		"CRLF":             bytes.ReplaceAll(export, []byte("\n"), []byte("\r\n")),
		"no final newline": export[:len(export)-1], "blank lines at the end": slices.Concat(export, []byte("\n \n")),
	} {
		t.Run(name, func(t *testing.T) {
			if !bytes.Equal(exported(t, opened(t, written(t, saved))), export) {
				t.Error("it reads otherwise")
			}
		})
	}
}

func TestABadExportImportsNothing(t *testing.T) {
	export := string(stored(t, "export.jsonl"))
	lines := slices.Collect(strings.Lines(export))
	for name, c := range map[string]struct {
		text string
		want error
	}{
		"empty":            {"", store.ErrForeign},
		"a trace":          {`{"src": "ann", "dst": "f"}` + "\n", store.ErrForeign},
		"newer":            {strings.Replace(export, ":1}", ":2}", 1), store.ErrNewer},
		"cut in a line":    {export[:len(export)/2], store.ErrDamaged},
		"cut after a line": {strings.Join(lines[:5], ""), store.ErrDamaged},
		"a line missing":   {strings.Join(slices.Concat(lines[:4], lines[5:]), ""), store.ErrDamaged},
		"a line twice":     {strings.Join(slices.Concat(lines[:5], lines[4:]), ""), store.ErrDamaged},
		"edited":           {strings.Replace(export, "acme", "apex", 1), store.ErrDamaged},
		"two exports":      {export + export, store.ErrDamaged},
	} {
		dir := t.TempDir()
		_, err := Import(filepath.Join(dir, "history"), strings.NewReader(c.text), "backup")
		if !errors.Is(err, c.want) || !strings.Contains(err.Error(), "backup") || hint.Of(err) == "" {
			t.Errorf("%s: got %v, want %v with the name and a hint", name, err, c.want)
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: left %v", name, left)
		}
	}
}

func TestExportReplacesOnlyAnExport(t *testing.T) {
	file := written(t, stored(t, "history.db.gz"))
	h, backup := opened(t, file), filepath.Join(t.TempDir(), "backup")
	for range 2 {
		_, err := ExportFile(h, backup)
		must(t, err)
	}
	if info, err := os.Stat(backup); err != nil || info.Mode() != 0o600 {
		t.Errorf("the backup is %v (%v)", info, err)
	}
	if _, err := ExportFile(h, file); err == nil {
		t.Error("the history was overwritten by its export")
	}
	if _, err := ExportFile(exportFile(written(t, []byte(exportStart+"1}\n"))), backup); !IsDamage(err) {
		t.Errorf("exporting a damaged history: %v", err)
	}
	_, err := Verify(opened(t, backup))
	must(t, err)
}

// A bit that flips is refused, or was in a place that holds nothing.
func TestNoFlippedBitChangesWhatAFileSays(t *testing.T) {
	good, export := stored(t, "history.db.gz"), stored(t, "export.jsonl")
	path := written(t, good)
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	put := func(b byte, at int) {
		_, err := file.WriteAt([]byte{b}, int64(at))
		must(t, err)
	}
	refused := 0
	for at := 0; at < len(good); at += 3 {
		if near := good[max(at-8, 0):min(at+8, len(good))]; bytes.Count(near, near[:1]) == len(near) {
			continue // blank space, or filler
		}
		put(good[at]^1<<(at%8), at)
		var got bytes.Buffer
		if err := exportPath(path, &got); IsDamage(err) || errors.Is(err, store.ErrNewer) {
			refused++
		} else if err != nil || !bytes.Equal(got.Bytes(), export) {
			t.Fatalf("a flip at %d went unnoticed (%v)", at, err)
		}
		put(good[at], at)
	}
	if refused < 1000 {
		t.Errorf("only %d flips were refused", refused)
	}
}

func exportPath(path string, to io.Writer) error {
	h, err := Open(path, store.ReadOnly)
	if err != nil {
		return err
	}
	_, err = Export(h, to)
	return errors.Join(err, h.Close())
}

func TestVerifyNoticesTimeRunningBackwards(t *testing.T) {
	memory := new(store.Memory)
	must(t, memory.Append(store.Position{}, []store.Entry{
		(&record.Record{Seq: 1, Time: 2, Body: new(record.Globals)}).Encode(),
		(&record.Record{Seq: 2, Time: 1, Body: new(record.Globals)}).Encode(),
	}))
	if _, err := Verify(direct{memory}); !IsDamage(err) {
		t.Errorf("got %v", err)
	}
}
