package compile_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// enter makes a tree of files the working directory. A text that starts with "-> " makes a symbolic link.
func enter(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, text := range files {
		err := os.MkdirAll(filepath.Dir(name), 0o755)
		if target, isLink := strings.CutPrefix(text, "-> "); isLink && err == nil {
			err = os.Symlink(target, name)
		} else if err == nil {
			err = os.WriteFile(name, []byte(text), 0o644)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestEachFileIsLoadedOnceAndInOrder(t *testing.T) {
	enter(t, map[string]string{
		"d/a.lasco":        `forbid a1 { node f }; import "../lib/common.lasco"; policy a2 = shared`,
		"d/b.lasco":        `import "../lib"; import "."; forbid b { node f }`,
		"d/same.lasco":     "-> a.lasco",
		"d/.#a.lasco":      "-> an editor's lock",
		"d/notes.txt":      "not a policy",
		"d/sub/x.lasco":    "not loaded",
		"lib/common.lasco": `define shared { node f }`,
		"lib/more.lasco":   `define more { node f }`,
	})
	var files source.Files
	set, _, err := compile.Load([]string{"d", "./d/b.lasco", "d"}, compile.Options{Files: &files})
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, p := range set.Policies {
		names = append(names, p.Name)
	}
	if want := []string{"a1", "shared", "a2", "more", "b"}; !slices.Equal(names, want) {
		t.Errorf("policies: got %v, want %v", names, want)
	}
	if want := []string{"d/a.lasco", "lib/common.lasco", "d/b.lasco", "lib/more.lasco"}; !slices.Equal(files.OnDisk(), want) {
		t.Errorf("files: got %v, want %v", files.OnDisk(), want)
	}
}

func TestFilesThatCannotBeUsed(t *testing.T) {
	enter(t, map[string]string{
		"good.lasco":       "forbid p { node f }",
		"twin.lasco":       "forbid p { node f }",
		"blank.lasco":      "\ufeff \r\n",
		"comment.lasco":    "# nothing yet",
		"idle.lasco":       "define d { node f }; disabled forbid e { node f }",
		"binary.lasco":     "\x7fELF\x02\x01\x01\x00",
		"ping.lasco":       `import "pong.lasco"`,
		"pong.lasco":       `import "ping.lasco"`,
		"lost.lasco":       "import \"gone.lasco\"\npolicy p = from_there",
		"bare.lasco":       "import common",
		"piped.lasco":      `import "pipe"`,
		"none/readme":      "",
		"dangling/a.lasco": "-> gone",
	})
	if err := syscall.Mkfifo("pipe", 0o644); err != nil {
		t.Fatal(err)
	}
	for paths, want := range map[string]string{
		"missing.lasco":          "missing.lasco: error: cannot read the policy: no such file or directory",
		"none":                   "none: error: cannot read the policy: the directory has no .lasco files",
		"dangling":               "dangling/a.lasco: error: cannot read the policy: no such file or directory",
		"good.lasco twin.lasco":  "twin.lasco:1:8: error: there is already a policy named p",
		"good.lasco blank.lasco": "blank.lasco: error: the policy file is empty",
		"comment.lasco":          "comment.lasco: error: the policy is empty: it declares nothing",
		"idle.lasco":             "idle.lasco: error: no policy is in force, so nothing would be guarded",
		"binary.lasco":           "binary.lasco: error: this is not a text file",
		"/dev/zero":              "/dev/zero: error: the file is too large: the limit is 4 MiB",
		"ping.lasco":             "pong.lasco:1:8: error: import cycle: ping.lasco imports pong.lasco imports ping.lasco",
		"lost.lasco":             "lost.lasco:1:8: error: cannot import gone.lasco: no such file or directory",
		"bare.lasco":             "bare.lasco:1:8: error: import takes a path in quotes",
		"piped.lasco":            "piped.lasco:1:8: error: cannot import pipe: not a regular file",
	} {
		if _, _, err := compile.Load(strings.Fields(paths), compile.Options{NeedInForce: true}); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %s", paths, err, want)
		}
	}
}

func TestSourcesImportOnlyEachOther(t *testing.T) {
	enter(t, map[string]string{"disk.lasco": "define d { node f }"})
	source := func(name, text string) compile.Source { return compile.Source{Name: name, Text: []byte(text)} }
	set, _, err := compile.Sources([]compile.Source{
		source("a/main.lasco", `import "../lib.lasco"; policy p = d`), source("lib.lasco", "define d { node f }"),
		source("", "forbid q { node f }"), source("", "forbid r { node f }"),
	}, compile.Options{})
	if err != nil || len(set.Policies) != 4 || set.Policies[0].Name != "d" {
		t.Errorf("got %v, %v", set, err)
	}

	const importer = `import "disk.lasco"; policy p = d`
	if _, _, err := compile.Sources([]compile.Source{source("main.lasco", importer)}, compile.Options{}); err == nil {
		t.Error("a source in memory imported from the disk")
	}
	if _, _, err := compile.Load([]string{"main"}, compile.Options{Overlay: map[string][]byte{"main": []byte(importer)}}); err != nil {
		t.Errorf("an overlay: %v", err)
	}
}
