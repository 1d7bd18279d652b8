package scenario

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const policies = `| global alert = "low"
| forbid twice { node u; node f where path matches "/p/**"; edge u -> f times 2 within 1h where method = "read" }
| forbid watch { node u; node f where name = "bait"; edge u -> f; on violation log, set global.alert = "on alert" }
| forbid weekend { node u; node f; edge u -> f where global.weekday = "sat" && global.hour >= 9 && exe != "/bin/backup" }
| policy small { node f where path matches "/s/**" require size <= 1KiB }
| forbid recent { node u; node f where mtime = $M && group = "legal"; edge u -> f where method = "delete" && time - $M < 7d }
`

func play(t testing.TB, text string) (*Report, error) {
	name := filepath.Join(t.TempDir(), "a.scenario")
	if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return Run([]string{name}, Options{})
}

func mustPass(t *testing.T, text string) {
	t.Helper()
	report, err := play(t, text)
	if err != nil {
		t.Fatal(err)
	}
	if report.Failed() {
		var printed strings.Builder
		report.Print(&printed)
		t.Error("\n" + printed.String())
	}
}

func TestExamplesInTheManual(t *testing.T) {
	for _, page := range []string{"scenarios.md", "mount.md"} {
		text, err := os.ReadFile("../../../docs/" + page)
		examples := regexp.MustCompile("(?s)```scenario\n(.*?)```").FindAllSubmatch(text, -1)
		if err != nil || len(examples) == 0 {
			t.Fatalf("no examples in %s: %v", page, err)
		}
		for _, example := range examples {
			mustPass(t, string(example[1]))
		}
	}
}

const everyLine = policies + `
scenario windows
  ann read "/p/a b"
  wait 59m
  ann edit "/p/a b"  => denied by twice  # a comment
  wait 1m
  ann read "/p/a b"

scenario "the clock"
  at 2020-01-03 23:00
  ann read /a
  at sat 08:59
  ann read /a
  at 09:00
  ann read /a  => denied
  ann read /a exe=/bin/backup pid=7

scenario globals
  expect alert = "low"
  ann mkfifo /bait  => logged by watch
  expect alert="on alert"
  set alert = "low"
  expect global.alert = "low"

scenario sizes
  ann create /s/a size=1KiB
  ann write /s/a size=1025   => denied by small
  ann truncate 1MiB /s/a     => denied by small
  file /s/big size=1MiB      => found by small
  ann write /s/big
  ann overwrite /s/big size=9

scenario "a file that was found broken cannot be carried to another path"
  file /s/d/big size=1MiB  => found by small
  ann rename /s/d /s/e     => denied by small

scenario ages
  2 times file /{n} age=7d group=legal
  ann delete /1
  ann utime /2
  ann delete /2  => denied by recent
  ann chown ann:staff /2
  ann delete /2
`

func TestEveryKindOfLine(t *testing.T) {
	mustPass(t, everyLine)
	mustPass(t, "\ufeff"+strings.ReplaceAll(everyLine, "\n", "\r\n"))
	mustPass(t, strings.ReplaceAll(everyLine, "\n", "\r"))
}

func TestFailures(t *testing.T) {
	for line, want := range map[string]string{
		"3 times ann read /p/a":                     "expected allowed, got denied by twice in repetition 2",
		"ann read /a => denied":                     "expected denied, got allowed",
		"ann read /a => exdev":                      "expected exdev, got allowed",
		"ann read /bait":                            "expected allowed, got logged by watch",
		"ann link /p/a /b":                          "got exdev: the file would have two names",
		"ann truncate 9MiB /s/a => denied by twice": "expected denied by twice, got denied by small",
		"wait 1h => missed twice":                   "expected missed twice, got allowed",
		"file /a => found by small":                 "expected found by small, got allowed",
		`expect alert = "high"`:                     `expected alert = "high", got alert = "low"`,
	} {
		report, err := play(t, policies+line)
		if err != nil {
			t.Fatal(err)
		}
		var printed strings.Builder
		if report.Print(&printed); !report.Failed() || !strings.Contains(printed.String(), want) || !json.Valid(report.JSON()) {
			t.Errorf("%s:\n%s%s", line, &printed, report.JSON())
		}
	}
}

func TestMistakes(t *testing.T) {
	for lines, want := range map[string]string{
		"":                               "1:1: the scenario is empty",
		"ann raed /a":                    "7:5: unknown verb raed; did you mean read?",
		"fiel /a":                        "7:1: expected a user, a verb and a path, as in: ann read /a/file; did you mean file?",
		"ann read a":                     "7:10: expected a path",
		"ann rename /a":                  "7:5: expected: rename FROM TO",
		"ann chmod 999 /a":               "7:11: expected a mode",
		"file /a szie=1":                 "did you mean size?",
		`ann read "/a`:                   "7:10: the string lacks",
		"ann read /caf\xe9":              "7:10: this text is not UTF-8",
		"user “ann”":                     "7:6: curly quote",
		"ann read /a =>":                 "7:13: an outcome must follow",
		"ann read /a => deneid":          "did you mean denied?",
		"ann read /a => denied by twcie": "no policy twcie is in force; did you mean twice?",
		"0 times ann read /a":            "expected a count",
		"wait 5":                         "expected a duration",
		"at caturday 10:00":              "expected a time",
		"set alret = 1":                  "no global alret",
		"ann read /a\nat 2020-01-01":     "8:1: time cannot run backwards",
		"ann delete /a\nann read /a":     "8:1: /a no longer exists",
		"ann read /a\nann create /a":     "/a already exists",
		"ann read /a\nann read /a/b":     "/a is not a directory",
		"ann read /a/b\nann delete /a":   "/a is not empty",
		"ann rename /a/ /a/b":            "inside the other",
		"user a uid=5\nuser b uid=5":     "uid 5 is already a's",
		"| forbid x { node f where pth = 1 }\nann read /a": "7:27: unknown attribute pth",
	} {
		if _, err := play(t, policies+lines); err == nil || !strings.Contains(strings.Replace(err.Error(), "error: ", "", 1), want) {
			t.Errorf("%q: got %v, want %s", lines, err, want)
		}
	}
}

func FuzzScenario(f *testing.F) {
	for part := range strings.SplitSeq(everyLine[len(policies):], "\n\n") {
		f.Add(part)
	}
	f.Add("dir /a\nfile /b link=/a/f\nann exchange /a /c/\nann rename /c/f /b\nann symlink x /l\nann setxattr a b /l\nann list /")
	f.Fuzz(func(t *testing.T, lines string) {
		if strings.Contains(lines, "|") || regexp.MustCompile(`\d{3}"?\s+times`).MatchString(lines) {
			t.Skip("imports files, or is slow by design")
		}
		if report, err := play(t, policies+lines); err == nil && !json.Valid(report.JSON()) {
			t.Errorf("invalid JSON: %s", report.JSON())
		}
	})
}

func TestLinesThatWouldSilentlyTestNothing(t *testing.T) {
	for line, want := range map[string]string{
		"ann read /p/a=>denied":                 "put a space on both sides of =>",
		"ann read /p/a  => allowed and denied":  "both allowed and refused",
		"user ann\nfile /p/a\nwait 1h":          "the scenario tests nothing",
		"file /s/a size=1MiB => found by small": "",
		`ann read "/p/a=>b"`:                    "",
	} {
		var got strings.Builder
		if report, err := play(t, "| policy small = size_cap(\"/s/**\", 1KiB)\n"+line); err != nil {
			got.WriteString(err.Error())
		} else if report.Warnings.Print(&got); report.Failed() {
			t.Errorf("%s failed", line)
		}
		if !strings.Contains(got.String(), want) || want == "" && got.Len() > 0 {
			t.Errorf("%s: got %q, want %q", line, &got, want)
		}
	}
}

func TestRepetitionsNumberUsersToo(t *testing.T) {
	mustPass(t, policies+"3 times user{n} read /p/a\nuser2 read /p/a => denied by twice")
}
