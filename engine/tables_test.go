package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/engine"
)

const (
	sanctionsPolicy = `
		table sanctions "lists/sanctions.csv" { payee, since: date }
		forbid sanctioned {
			node clerk; node account where holder = $Payee
			edge clerk -> account
			row sanctions where payee = $Payee && since <= global.date
		}`
	sanctionsTable = "Payee;Since\nZenith;31.1.2001\nAcme;31.1.2201\n"
)

func TestTablesComeFromFilesOrFromTheCaller(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "lists"), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"pay.lasco": sanctionsPolicy, "lists/sanctions.csv": sanctionsTable} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := engine.Parse(filepath.Join(dir, "pay.lasco"), sanctionsPolicy); err == nil || !strings.Contains(err.Error(), "ParseWithTables") {
		t.Errorf("Parse gives %v", err)
	}
	loaded, err := engine.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	parsed, err := engine.ParseWithTables("in/memory", sanctionsPolicy, map[string][]byte{"lists/sanctions.csv": []byte(sanctionsTable)})
	if err != nil {
		t.Fatal(err)
	}
	for _, policies := range []*engine.Policies{loaded, parsed} {
		e, err := engine.New(policies, nil)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = e.Close() })
		for payee, want := range map[string]string{"Acme": "", "Zenith": `sanctions "2001-01-31"`} {
			verdict, err := e.Decide(engine.Step{Events: []engine.Event{{
				Src: engine.Object{ID: "ann"}, Dst: engine.Object{ID: payee, Attrs: engine.Attrs{"holder": engine.String(payee)}},
			}}})
			got := ""
			for _, v := range verdict.Violations {
				got = fmt.Sprint(v.Rows[0].Table, " ", v.Rows[0].Cells["since"])
			}
			if err != nil || got != want || verdict.Allowed != (want == "") {
				t.Errorf("%s: %q, %v", payee, got, err)
			}
		}
	}
}
