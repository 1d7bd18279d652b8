package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestNamesThatFitNothingAreWarnedOfAndStandInStatus(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{
		Policy: `policy wall = chinese_wall("/Clients")`,
		Files:  map[string]string{"clients/banks/acme/q3": "", "caf\u00e9/menu": ""},
	})
	m.AllowWarning("")
	status := func() harness.Result { return harness.Root.Lascofs(t, "status", m.Dir) }
	mountInBackground(t, m, m.Args()...).Want(0, "warning:", `did you mean "/clients"?`)
	status().Want(1, `"/Clients" does not exist`)
	harness.Ann.Lascofs(t, "status", m.Dir).Without("/clients")

	for policy, want := range map[string]string{
		`policy wall = chinese_wall("/clients ")`:                     `did you mean "/clients"?`,
		`policy wall = chinese_wall("/cafe\u0301")`:                   "Unicode spells it another way",
		`policy wall = chinese_wall("/clients/*")`:                    "root takes a directory",
		`policy once = write_once("/clients")`:                        `"/clients" is a directory`,
		`policy wall = chinese_wall("/clients", name != "Root")`:      `did you mean "root"?`,
		`policy wall = chinese_wall("/clients", "Root" in groups)`:    `did you mean "root"?`,
		`forbid p { node u; node f where name = "*.pdf"; edge u->f }`: "compared letter by letter",
	} {
		m.Reload(policy).Want(0, "warning:", want)
		status().Want(1, want).Without("/Clients")
	}

	m.Reload(`policy wall = chinese_wall("/clients")`).Want(0).Without("does not exist", "guard nothing")
	status().Want(0).Without("not found")

	// A path that is like no other may be waiting to be made.
	m.Reload(`policy wall = chinese_wall("/matters")`).Want(0, "note:", `does not exist yet: "/matters"`)
	status().Want(0, "not found", `"/matters"`)
	harness.Allowed(t, os.Mkdir(m.Path("matters"), 0o755))
	harness.Eventually(t, "status forgets the path", func() bool { return !strings.Contains(status().Stdout, "not found") })
}

func TestASubmissionCannotBeASymlink(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `policy exams = submit_before_key("/exams")`,
		Files:  map[string]string{"exams/algebra/submissions/": "", "exams/algebra/key/": ""},
	})
	harness.Denied(t, harness.Ann.Do(func() error { return os.Symlink("/home/ann/paper", m.Path("exams/algebra/submissions/ann")) }))
	harness.Allowed(t, harness.Ann.Do(func() error { return os.WriteFile(m.Path("exams/algebra/submissions/ann"), nil, 0o644) }))
}

func TestPoliciesThatMultiplyAreRefusedUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	prlimit, dir := harness.NeedProgram(t, "prlimit"), harness.TempDir(t)
	doubling := func(argument string) string {
		text := "define a(s) { node f where name = s require false }\n"
		for c := 'a'; c < 'q'; c++ {
			text += "define " + string(c+1) + "(s) = " + string(c) + "(" + argument + ")\n"
		}
		return text + `policy whole = q("` + strings.Repeat("x", 100_000) + `")`
	}
	for text, want := range map[string]string{
		doubling("s + s"):    "the limit is 4 MiB",
		doubling("{s, s}"):   "too large once templates",
		doubling("s = s"):    "too large once templates",
		`import "/dev/zero"`: "not a regular file",
	} {
		file := filepath.Join(dir, "policy.lasco")
		harness.Allowed(t, os.WriteFile(file, []byte(text), 0o644))
		harness.Run(t, exec.CommandContext(t.Context(), prlimit, "--as=2000000000", "--cpu=10", harness.Binary(t), "check", file)).Want(2, want)
	}
}
