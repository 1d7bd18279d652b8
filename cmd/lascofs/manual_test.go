package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/policies"
)

var (
	fencedBlock = regexp.MustCompile("(?ms)^```(\\w*) ?([^\n]*)\n(.*?)^```$")
)

// TestAuthorsManual runs the examples of the pages for authors. What follows the ``` says how:
//
//	KIND FILE          saves the block as FILE
//	lasco [--FLAG]     must pass "lascofs check --strict"
//	scenario           must pass "lascofs test" with the last such policy
//	expressions        each line must be true
//	console            each command after "$ " must print what follows it
func TestAuthorsManual(t *testing.T) {
	for _, name := range []string{"language.md", "library.md", "paper.md", "tutorial.md"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			page, err := os.ReadFile(filepath.Join("../../docs", name))
			if err != nil {
				t.Fatal(err)
			}
			r := reader{t, t.TempDir()}
			for _, template := range policies.Templates() { // the library's examples name these
				for _, sample := range template.Tables() {
					r.save(sample.Name, sample.Text)
				}
			}
			for _, block := range fencedBlock.FindAllStringSubmatch(string(page), -1) {
				r.try(block[1], block[2], block[3])
			}
		})
	}
}

// reader follows a page in a directory of its own.
type reader struct {
	*testing.T
	dir string
}

func (r reader) try(kind, detail, text string) {
	switch {
	case detail != "" && !strings.HasPrefix(detail, "--"):
		r.save(detail, text)
	case kind == "lasco":
		r.save("example.lasco", text)
		r.succeed("lascofs check --strict example.lasco "+detail, text)
	case kind == "scenario":
		r.save("example.scenario", text)
		r.succeed("lascofs test example.scenario", text)
	case kind == "expressions":
		for line := range strings.Lines(text) {
			if set, err := compile.Text("global g = " + line); err != nil || !set.Globals.Get("g").IsTrue() {
				r.Errorf("not true (%v): %s", err, line)
			}
		}
	case kind == "console":
		for _, turn := range strings.Split("\n"+strings.TrimSpace(text), "\n$ ")[1:] {
			command, want, _ := strings.Cut(turn, "\n")
			if got, _ := r.run(command); strings.TrimRight(got, "\n") != want {
				r.Errorf("%s printed\n%s\nwant\n%s", command, got, want)
			}
		}
	}
}

func (r reader) save(name, text string) {
	if err := os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o644); err != nil {
		r.Fatal(err)
	}
}

func (r reader) run(command string) (string, error) {
	shell := exec.CommandContext(r.Context(), "sh", "-c", command)
	shell.Dir, shell.Env = r.dir, append(os.Environ(), "TZ=UTC")
	output, err := shell.CombinedOutput()
	return string(output), err
}

func (r reader) succeed(command, example string) {
	if output, err := r.run(command); err != nil {
		r.Errorf("%s: %v\n%s\n%s", command, err, example, output)
	}
}
