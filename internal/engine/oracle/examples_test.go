package oracle_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

type finding struct {
	Line   uint64
	Policy string
}

func TestOracleGivesTheVerdictsOfTheExamples(t *testing.T) {
	paths, err := filepath.Glob("../../../testdata/examples/*.lasco")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	for _, path := range paths {
		stem := strings.TrimSuffix(path, ".lasco")
		var expected map[string][]finding
		if err := json.Unmarshal(read(t, stem+".expected.json"), &expected); err != nil {
			t.Fatal(err)
		}
		for _, mode := range []string{"audit", "enforce"} {
			if got := findings(t, stem, mode == "enforce"); !slices.Equal(got, expected[mode]) {
				t.Errorf("%s, %s: got %v, want %v", filepath.Base(stem), mode, got, expected[mode])
			}
		}
	}
}

func findings(t *testing.T, stem string, enforce bool) []finding {
	set, err := compile.Text(string(read(t, stem+".lasco")))
	if err != nil {
		t.Fatal(err)
	}
	o := newOracle(set, enforce)
	reader := trace.NewReader(bytes.NewReader(read(t, stem+".jsonl")), trace.Options{})
	defer reader.Close()
	var found []finding
	for {
		step, err := reader.Next()
		if errors.Is(err, io.EOF) {
			slices.SortStableFunc(found, func(a, b finding) int { return cmp.Compare(a.Line, b.Line) })
			return found
		}
		if err != nil {
			t.Fatal(err)
		}
		reports := o.Step(step)
		for _, r := range reports {
			found = append(found, finding{r.Seq, r.Policy.Name})
		}
		if enforce && slices.ContainsFunc(reports, func(r oracle.Report) bool { return r.Denies() }) {
			reader.Refuse()
		}
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
