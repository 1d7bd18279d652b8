package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/schema"
)

const asTool = "LASCOGO_TEST_AS_TOOL"

func TestMain(m *testing.M) {
	if os.Getenv(asTool) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

// enterFixture moves to a copy of a module that is outside the checkout, and does not require lascofs.
func enterFixture(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/fixture")))
	t.Chdir(dir)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func lascogo(args ...string) *exec.Cmd {
	self, _ := os.Executable()
	return withEnv(exec.Command(self, args...), asTool+"=1")
}

func withEnv(cmd *exec.Cmd, settings ...string) *exec.Cmd {
	cmd.Env = append(cmd.Environ(), settings...)
	return cmd
}

func expectOutput(t *testing.T, cmd *exec.Cmd, status int, parts ...string) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(string(out), part) }) {
		t.Fatalf("%s: %v; want status %d and %q in:\n%s", cmd, err, status, parts, out)
	}
	return string(out)
}

// The assertions are in the fixture's own tests.
func TestWrappedCode(t *testing.T) {
	enterFixture(t)
	out := expectOutput(t, lascogo("test", "--policy", "bank.lasco", "-tags", "extra,lasco_noetcd", "./...", "-count", "1", "-v"), 0,
		"--- PASS: TestEveryWayToAssign", "wrapped Account.Withdraw at bank/bank.go:24:19, for ", "it goes to json.Unmarshal as any")
	if strings.Contains(out, "Untouched") || strings.Contains(out, "_lascogo") {
		t.Errorf("a method that no policy concerns was wrapped, or the generated package was tested:\n%s", out)
	}
}

func TestABuiltProgram(t *testing.T) {
	enterFixture(t)
	expectOutput(t, lascogo("build", "--policy=bank.lasco", "-tags=extra,lasco_noetcd", "-o", "app", "./cmd/app"), 0)
	must(t, os.RemoveAll("policies"))
	for _, want := range []string{"<nil>", "<nil>", "third_withdrawal"} {
		expectOutput(t, withEnv(exec.Command("./app"), "LASCO_HISTORY=history.db"), 0, want)
	}
	expectOutput(t, withEnv(exec.Command("./app"), "LASCO_HISTORY=go.mod"), 2, "LASCO_HISTORY")

	under := func(condition string) *exec.Cmd {
		must(t, os.WriteFile("other.lasco", []byte("forbid other { node a; node b; edge a -> b where "+condition+" }"), 0o600))
		return withEnv(exec.Command("./app"), "LASCO_POLICY=other.lasco")
	}
	expectOutput(t, under("amount = 1"), 0, "denied", "other")
	expectOutput(t, under("amounts = 1"), 2, "did you mean amount")
	expectOutput(t, under(`method = "Untouched"`), 2, "needs Account.Untouched, which is not wrapped")
}

// lineOf returns the start of a message about the line of the faulty package that ends in a comment.
func lineOf(t *testing.T, comment string) string {
	text, err := os.ReadFile("faulty/faulty.go")
	must(t, err)
	before, _, found := strings.Cut(string(text), "// "+comment+"\n")
	if !found {
		t.Fatalf("no line is marked %q", comment)
	}
	return fmt.Sprintf("faulty/faulty.go:%d:", 1+strings.Count(before, "\n"))
}

func TestWhatCannotBeEnforcedIsReported(t *testing.T) {
	enterFixture(t)
	b := &build{request: &request{command: "build", packages: []string{"./faulty"}, policies: []string{"p.lasco"}}, scratch: t.TempDir()}
	must(t, b.setUp())
	must(t, b.analyse())
	plan := func(body string) (warnings []string, err error) {
		must(t, os.WriteFile("p.lasco", []byte("policy p { "+body+" }"), 0o600))
		_, plan, err := b.plan()
		if err != nil {
			return nil, err
		}
		return plan.Warnings, nil
	}
	const tank, anyEdge = `node t where class = "Tank" require `, "node a; node b; require false; edge a -> b "
	for _, c := range []struct{ body, at, message string }{
		{tank + "Volume > 0", lineOf(t, "address"), "its address is taken"},
		{tank + "Level > 0", lineOf(t, "implicit"), "to call Raise"},
		{tank + `"x" in Tags`, lineOf(t, "element"), "its contents change"},
		{tank + "Depth > 0", lineOf(t, "select"), "select"},
		{tank + "Width > 0", lineOf(t, "range"), "range"},
		{tank + "Heights > 0", "p.lasco:1:", "did you mean Height"},
		{`node d where class = "Derived" require Size < 9`, lineOf(t, "embedded"), "write the policy about Base"},
		{`node a; node d where class = "Derived"; edge a -> d where method = "Grow"`, lineOf(t, "derived"), "the embedded Base"},
		{`node u where class = "User"; node t; require false; edge u -> t where method = "Drain"`, lineOf(t, "no context"), "needs a principal"},
		{anyEdge + `times 2 where method = "Show"`, lineOf(t, "copy"), "has only a copy"},
		{anyEdge + `where method = "Reset"`, "p.lasco:1:", "standard library"},
		{`node b where class = "Buffer" require false`, "p.lasco:1:", "bytes is in the standard library"},
	} {
		if _, err := plan(c.body); err == nil || !strings.Contains(err.Error(), c.at) || !strings.Contains(err.Error(), c.message) {
			t.Errorf("%s: got %v, want %q at %s", c.body, err, c.message, c.at)
		}
	}
	warnings, err := plan(tank + "Height > 0")
	if err != nil || len(warnings) != 2 || !strings.HasPrefix(warnings[0], lineOf(t, "unmarshal")) || !strings.HasPrefix(warnings[1], lineOf(t, "generic")) {
		t.Errorf("got %q, %v", warnings, err)
	}
	warnings, err = plan(anyEdge + `where method = "turn"`)
	if err != nil || len(warnings) != 1 || !strings.HasPrefix(warnings[0], lineOf(t, "locked")) {
		t.Errorf("got %q, %v", warnings, err)
	}

	parsed, err := schema.Parse(schema.Marshal(b.program.Schema()))
	if err != nil || parsed.Class("Derived").Attrs[2].Name != "Size" {
		t.Errorf("the schema is %+v, %v", parsed, err)
	}
}

func TestCommandLines(t *testing.T) {
	for line, want := range map[string]string{
		"build --policy a -o out -tags=x ./a ./b":   "[a] [-o=out -tags=x] [-tags=x] [./a ./b] []",
		"run -race -policy=a . -v --policy b":       "[a] [-race] [-race] [.] [-v --policy b]",
		"run --policy a x.go y.go z":                "[a] [] [] [x.go y.go] [z]",
		"test ./a -run X --policy a -own 1 -args y": "[a] [-run=X -own 1] [] [./a] [-args y]",
		"build .":       "build needs --policy FILE",
		"test --policy": "--policy needs a value",
	} {
		words := strings.Fields(line)
		r, err := parseRequest(words[0], words[1:])
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(r.policies, r.goFlags, r.listFlags, r.packages, r.rest)
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", line, got, want)
		}
	}
	for _, flag := range []string{"-cover", "-coverprofile=c.out", "-overlay=o.json"} {
		if checkEnforceable([]string{flag}) == nil {
			t.Errorf("%s was accepted", flag)
		}
	}
}

// A workspace stands in for the page's go mod tidy, which needs the network.
func TestTheManualsFirstProgram(t *testing.T) {
	page, err := os.ReadFile("../../docs/go-programs.md")
	must(t, err)
	block := func(language string) string {
		_, rest, _ := strings.Cut(string(page), "```"+language+"\n")
		text, _, _ := strings.Cut(rest, "```")
		return text
	}
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"go.mod": "module example.com/bank\ngo 1.26.0\n", "main.go": block("go"), "bank.lasco": block("lasco")} {
		must(t, os.WriteFile(name, []byte(text), 0o600))
	}
	expectOutput(t, lascogo("runtime", "third_party/lascofs"), 0)
	expectOutput(t, lascogo("runtime", "third_party/lascofs"), 2, "exists")
	expectOutput(t, exec.Command("go", "work", "init", ".", "third_party/lascofs"), 0)
	if out, err := lascogo("run", "--policy", "bank.lasco", "-tags=lasco_noetcd", ".").Output(); err != nil || string(out) != block("text") {
		t.Errorf("got %s, %v", out, err)
	}
	expectOutput(t, exec.Command("go", "run", "-tags=lasco_noetcd", "."), 1, "build it with lascogo")
}

func TestTheCashMachine(t *testing.T) {
	t.Chdir(filepath.Join("..", "..", "examples", "cashmachine"))
	expectOutput(t, lascogo("test", "--policy", "cashmachine.lasco", "-tags=lasco_noetcd,lasco_example", "-count=1", "-v"), 0, "--- PASS: TestADayAtTheMachine")
}
