// Package release holds this build to every earlier release. Each folder in testdata was made by scripts/pin-release
// from a build of that release, and never changes afterwards.
package release

import (
	"bytes"
	"compress/gzip"
	"flag"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var (
	pinDir    = flag.String("pin", "", "write the data of a new release into this directory (see scripts/pin-release)")
	sourceDir = flag.String("source", "../..", "the source tree of the binary under test")
)

func TestMain(m *testing.M) { harness.Main(m) }

// A release is the directory that holds its pinned data.
type release string

// forEachRelease runs a test on every pinned release, or only on the one that is being pinned.
func forEachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Helper()
	dirs := []string{*pinDir}
	if *pinDir == "" {
		entries, err := os.ReadDir("testdata/pinned")
		must(t, err)
		dirs = nil
		for _, entry := range entries {
			dirs = append(dirs, filepath.Join("testdata/pinned", entry.Name()))
		}
	}
	if len(dirs) == 0 {
		t.Fatal("no release is pinned")
	}
	for _, dir := range dirs {
		t.Run(filepath.Base(dir), func(t *testing.T) { test(t, release(dir)) })
	}
}

// read returns a pinned file, unpacked if its name ends in .gz.
func (r release) read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(string(r), name))
	must(t, err)
	if strings.HasSuffix(name, ".gz") {
		unpacker, err := gzip.NewReader(bytes.NewReader(data))
		must(t, err)
		data, err = io.ReadAll(unpacker)
		must(t, err)
	}
	if len(data) == 0 {
		t.Fatalf("%s/%s is empty", r, name)
	}
	return string(data)
}

// write pins a file, packed if its name ends in .gz.
func (r release) write(t *testing.T, name, content string) {
	t.Helper()
	data := []byte(content)
	if strings.HasSuffix(name, ".gz") {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, err := packer.Write(data)
		must(t, err)
		must(t, packer.Close())
		data = packed.Bytes()
	}
	path := filepath.Join(string(r), name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, data, 0o644))
}

// checkSuperset fails for each line of a pinned file that this build no longer has. Only the part of a line that key
// returns is compared.
func checkSuperset(t *testing.T, name string, current []string, key func(line string) string) {
	t.Helper()
	if *pinDir != "" {
		release(*pinDir).write(t, name, strings.Join(slices.Sorted(slices.Values(current)), "\n")+"\n")
	}
	have := make(map[string]bool)
	for _, line := range current {
		have[key(line)] = true
	}
	forEachRelease(t, func(t *testing.T, r release) {
		for _, line := range lines(r.read(t, name)) {
			if !have[key(line)] {
				t.Errorf("removed or changed: %s", line)
			}
		}
	})
}

// goCommand runs the go command in the source tree, and returns its output.
func goCommand(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	var stderr strings.Builder
	cmd.Dir, cmd.Stderr = *sourceDir, &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return string(output)
}

func lascofs(t *testing.T, args ...string) string {
	t.Helper()
	return harness.Root.Lascofs(t, args...).Want(0).Stdout
}

func lines(text string) []string { return strings.Split(strings.TrimSuffix(text, "\n"), "\n") }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
