package audit

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func warningsOf(t *testing.T, policies, input string) string {
	t.Helper()
	summary, err := run(strings.NewReader(input), must(compile.Text(policies)), Text(io.Discard), true)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(summary.Warnings, "\n")
}

func TestEqualTimesThatLoseOrderAreWarnedOf(t *testing.T) {
	access := func(second, path string) string {
		return `{"time": ` + second + `, "src": 1, "dst": {"id": "` + path + `", "type": "file", "path": "/exams/db/` + path + `"}, "method": "write", "op": "open"}` + "\n"
	}
	const lost = "line 3: the step has the same time as line 1, so their order is lost to policy fair,"
	for input, warnings := range map[string]int{
		access("7", "key/k") + access("7", "notes") + access("7", "submissions/a") + access("7", "submissions/b"): 1,
		access("6", "submissions/a") + access("7", "notes") + access("7", "key/k"):                                0,
		access("7", "submissions/a") + access("7", "submissions/b") + access("8", "key/k") + access("8", "key/l"): 0,
	} {
		got := warningsOf(t, `policy fair = submit_before_key("/exams")`, input)
		if strings.Count(got, "order is lost") != warnings || strings.Count(got, lost) != warnings {
			t.Errorf("got %q for\n%s", got, input)
		}
	}
}

// Each faulty trace has one warning, and its corrected form has none.
func TestCleanResultsThatMeanLittleAreWarnedOf(t *testing.T) {
	const (
		policies = `forbid large {
			node u where "staff" in groups
			node f where path matches "/secret/**" && size > 100
			edge u -> f times 2 within 1h where method = "read" }`
		user  = `{"id": "u", "groups": ["staff"]}`
		file  = `{"id": 17, "path": "/secret/a", "size": 5}`
		first = `{"time": 1, "src": ` + user + `, "dst": ` + file + `, "method": "read"}` + "\n"
	)
	changed := func(from, to string) string { return strings.Replace(first, from, to, 1) }
	for input, want := range map[string]string{
		first:                 "",
		changed(`5}`, `"5"}`): `line 1: size is "5", and policy large expects a number at `,
		first + changed(`"read"`, `"ｒead."`) + changed(`"read"`, `"Read"`): `line 2: method is "ｒead.",`,
		changed(`["staff"]`, `"staff"`):                                    `line 1: groups is "staff", and policy large expects a set`,
		changed(`"read"`, `"READ "`):                                       `line 1: method is "READ ", and policy large expects "read"`,
		changed(`"read"`, `"write"`):                                       "",
		changed(`/secret`, `/srv/secret`):                                  `no path in the trace is one that large can apply to; its last path is "/srv/secret/a"`,
		changed(`"time"`, `"timestamp"`):                                   `no step has a "time", so policy large`,
		changed(file, `17`) + first:                                        `the dst of 1 event has no attributes (first 17 on line 1)`,
		first + changed(file, `"17"`):                                      `the dst of 1 event has no attributes (first "17" on line 2)`,
		first + changed(file, `17`):                                        "",
		`{"$gap": "it was rotated"}` + "\n" + changed(`1,`, `2,`):          "line 1: steps are missing before this line, so violations may be too: it was rotated",
	} {
		if got := warningsOf(t, policies, input); !strings.HasPrefix(got, want) || strings.Contains(got, "\n") || want == "" && got != "" {
			t.Errorf("got %q, want %q for\n%s", got, want, input)
		}
	}
	if got := warningsOf(t, anyEvent, `{"object": {"id": 1, "src": 2, "dst": 3}}`); !strings.HasPrefix(got, "the trace has no event") {
		t.Errorf("got %q", got)
	}
}

func TestGapIsNoStep(t *testing.T) {
	const gap = `{"$gap": "rotated"}` + "\n"
	summary := must(run(strings.NewReader(gap+oneEvent+gap), must(compile.Text(anyEvent)), Text(io.Discard), false))
	if summary.Steps != 1 || len(summary.Warnings) != 2 || !strings.HasPrefix(summary.Warnings[1], "line 3: steps are missing") {
		t.Errorf("got %d steps and %q", summary.Steps, summary.Warnings)
	}
}

func TestValuesOfAnAuditLogAreChecked(t *testing.T) {
	log := string(must(os.ReadFile("../auditd/testdata/calls.log")))
	got := warningsOf(t, `forbid p { node u; node f; edge u -> f where method = "Delete" }`, log)
	if strings.Count(got, `method is "delete", and policy p expects "Delete"`) != 1 {
		t.Errorf("got %q", got)
	}
}

func TestObjectDescribedOnlyInARefusedStepIsWarnedOf(t *testing.T) {
	const (
		policies = `forbid secret { node u; node f where secret; edge u -> f }`
		inFull   = `{"src": {"id": "u", "colour": "red"}, "dst": {"id": "f", "secret": true}}` + "\n"
		byID     = `{"src": "u", "dst": "f"}` + "\n"
	)
	got := warningsOf(t, policies, inFull+byID+byID)
	if !strings.HasPrefix(got, `line 2: the object "f" has no attributes here, since only line 1 described it`) || strings.Count(got, "the object") != 1 {
		t.Errorf("got %q", got)
	}
	if got := warningsOf(t, policies, `{"object": {"id": "f", "secret": false}}`+"\n"+inFull+byID); got != "" {
		t.Errorf("with an earlier description, got %q", got)
	}
}

func TestExamplesHaveNoWarning(t *testing.T) {
	for _, file := range must(filepath.Glob(examples + "*.lasco")) {
		set := must(compile.Text(string(must(os.ReadFile(file)))))
		input := string(must(os.ReadFile(strings.TrimSuffix(file, ".lasco") + ".jsonl")))
		if summary := must(run(strings.NewReader(input), set, Text(io.Discard), false)); summary.Warnings != nil {
			t.Errorf("%s: %q", file, summary.Warnings)
		}
	}
}

func TestOtherFormatsAreRefusedWithTheCause(t *testing.T) {
	for input, want := range map[string]string{
		"NODE,EVENT,DATE,TIME,SERIAL_NUM,EVENT_KIND\n,SYSCALL,12/21/2026,10:00:00,7,audit-rule\n": "ausearch --format csv",
		"At 10:00:00 12/21/2026 ann successfully opened-file /srv/a using /usr/bin/cat\n":         "ausearch --format text",
		"----\ntype=CWD msg=audit(12/21/2026 10:00:00.123:4) : cwd=/\n":                           "ausearch -i",
		"\nFile Report\n===============\n# date time file syscall\n":                              "aureport",
		`{"__CURSOR":"s=1","MESSAGE":"SYSCALL arch=c000003e"}` + "\n":                             "journalctl",
		`{"ID":"1700000000.000:7","SYSCALL":{"syscall":257}}` + "\n":                              "LAUREL",
		"Dec 21 10:00:00 web1 audit[9]: SYSCALL arch=c000003e syscall=257 success=yes\n":          "journald has rewritten",
		"[    0.000000] Linux version 6.1.0\n":                                                    "has no audit record",
	} {
		_, err := run(strings.NewReader(input), must(compile.Text(anyEvent)), Text(io.Discard), false)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(hint.Of(err), "ausearch --raw") {
			t.Errorf("%q: got %v, want %s", input, err, want)
		}
	}
}
