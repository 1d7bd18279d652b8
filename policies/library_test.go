package policies_test

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/analysis/draw"
	"github.com/lascofs/lascofs/internal/analysis/lint"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/offline/scenario"
	"github.com/lascofs/lascofs/policies"
)

var update = flag.Bool("update", false, "rewrite the pictures and docs/library.md")

// shipped returns every file by its path, without the extension.
func shipped() map[string]policies.File {
	all := map[string]policies.File{}
	for _, f := range policies.Ready() {
		all[f.Name] = f
	}
	for _, f := range policies.Templates() {
		all["library/"+f.Name] = f
	}
	return all
}

func starter(t *testing.T, f policies.File) *policy.Set {
	t.Helper()
	set, warnings, err := compile.Sources([]compile.Source{{Name: f.Name, Text: []byte(f.Starter())}},
		compile.Options{Schema: fsmodel.Schema(), NeedInForce: true, NoRows: true})
	if err != nil || len(warnings) > 0 {
		t.Fatal(err, warnings)
	}
	return set
}

func TestEachIsCleanAndSaysWhatItDoesNotStop(t *testing.T) {
	for path, f := range shipped() {
		if _, found := lint.Check([]string{path + compile.Extension}, fsmodel.Schema()); len(found) > 0 {
			t.Error(found[0])
		}
		if file, wrong := syntax.Parse(path, []byte(f.Text)); len(wrong) > 0 || string(syntax.Format(file)) != f.Text {
			t.Errorf("%s is not formatted", path)
		}
		if !strings.Contains(f.About(), "\nIt does not stop ") || !strings.HasSuffix(f.Summary(), ".") {
			t.Errorf("%s needs a first line that is a sentence, and a paragraph on what it does not stop", path)
		}
		if isTemplate := path != f.Name; isTemplate == (compile.Signature(f.Name) == "") || isTemplate == (f.Starter() == f.Text) {
			t.Errorf("%s must be a template with its file's name and an example, or else not be in library/", path)
		}
	}
}

func TestScenarios(t *testing.T) {
	for path := range shipped() {
		report, err := scenario.Run([]string{path + ".scenario"}, scenario.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if report.Failed() || len(report.Unfired) > 0 {
			var printed strings.Builder
			report.Print(&printed)
			t.Error(&printed)
		}
	}
}

func keepCurrent(t *testing.T, path string, want []byte) {
	t.Helper()
	if *update {
		if err := os.WriteFile(path, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s is out of date; run: go test ./policies -update", path)
	}
}

func TestPicturesAreCurrent(t *testing.T) {
	for path, f := range shipped() {
		var picture bytes.Buffer
		if err := draw.SVG(&picture, starter(t, f).InForce()...); err != nil {
			t.Fatal(err)
		}
		keepCurrent(t, path+".svg", picture.Bytes())
	}
}

// TestManualIsCurrent keeps the page's own introduction, and makes the rest from the templates' files.
func TestManualIsCurrent(t *testing.T) {
	const path, mark = "../docs/library.md", "<!-- The rest is made from policies/library by: go test ./policies -update -->\n"
	old, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	introduction, _, _ := strings.Cut(string(old), mark)
	page := bytes.NewBufferString(introduction + mark + "\n| Template | What it does |\n|---|---|\n")
	for _, f := range policies.Templates() {
		fmt.Fprintf(page, "| [`%s`](#%[1]s) | %s |\n", f.Name, f.Summary())
	}
	for _, f := range policies.Templates() {
		_, example, _ := strings.Cut(f.Starter(), "\n\n")
		fmt.Fprintf(page, "\n## %s\n\n`%s`\n\n%s\n```lasco\n%s```\n\n", f.Name, compile.Signature(f.Name), f.About(), example)
		fmt.Fprintf(page, "![The example as a graph](%s.svg)\n\n[Definition](%[1]s.lasco), [scenarios](%[1]s.scenario)\n", "../policies/library/"+f.Name)
	}
	keepCurrent(t, path, page.Bytes())
}
