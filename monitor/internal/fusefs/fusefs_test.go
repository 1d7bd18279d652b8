package fusefs_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// The black-box tests are in test/. These need a guard that misbehaves.

const dirVariable, scriptVariable = "FUSEFS_TEST_DIR", "FUSEFS_TEST_SCRIPT"

func TestMain(m *testing.M) {
	if dir := os.Getenv(dirVariable); dir != "" {
		if err := serve(dir, os.Getenv(scriptVariable)); err != nil {
			fmt.Println(err)
			os.Exit(1)
		}
		return
	}
	m.Run()
}

// faultyGuard is a guard that goes by the name of the file.
type faultyGuard struct {
	model    *fsmodel.Model
	attempts atomic.Int32
}

func (g *faultyGuard) Rules() guard.Rules { return guard.Rules{Model: g.model} }

func (g *faultyGuard) Decide(_ context.Context, _ guard.Rules, op *fsmodel.Operation, intent guard.Intent) guard.Decision {
	outcome := ledger.Allowed
	switch name := path.Base(op.File.Paths[0]); {
	case intent == guard.Precheck:
	case name == "panic":
		panic("on purpose")
	case name == "late":
		outcome = ledger.Denied
	case name == "full":
		outcome = ledger.Undecided
	case name == "stale" && g.attempts.Add(1)%2 == 1:
		outcome = ledger.Outdated
	}
	return guard.Decision{Decision: ledger.Decision{Outcome: outcome}}
}

func (g *faultyGuard) Finish(guard.Decision, bool) {}

// serve mounts a directory for as long as a script runs in it.
func serve(dir, script string) error {
	model, err := fsmodel.New(&policy.Set{}, fsmodel.Options{})
	if err != nil {
		return err
	}
	target, err := mountpoint.Prepare("", dir, mountpoint.Restrictions{})
	if err != nil {
		return err
	}
	logger := slog.New(slog.NewTextHandler(os.Stdout, nil))
	if _, err := fusefs.Mount(target, fusefs.Options{Logger: logger}, &faultyGuard{model: model}); err != nil {
		return err
	}
	// The script changes directory itself: Go cannot serve a request while it is starting a process.
	cmd := exec.Command("sh", "-ec", `cd "$0"; `+script, dir)
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{"LC_ALL=C"}, os.Stdout, os.Stdout
	return errors.Join(cmd.Run(), mountpoint.Unmount(dir, true))
}

// run has another process serve a directory, and wants the script to succeed and to print the texts.
func run(t *testing.T, dir, script string, texts ...string) {
	t.Helper()
	if err := unix.Access("/dev/fuse", unix.W_OK); err != nil && os.Getenv("CI") != "true" {
		t.Skipf("/dev/fuse: %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	defer func() { _ = mountpoint.Unmount(dir, true) }() // it is still mounted only if the server was killed
	cmd := exec.CommandContext(ctx, os.Args[0])
	cmd.Env, cmd.WaitDelay = append(os.Environ(), dirVariable+"="+dir, scriptVariable+"="+script), time.Second
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, text := range texts {
		if !strings.Contains(string(output), text) {
			t.Errorf("want %q in:\n%s", text, output)
		}
	}
}

func TestAPanicFailsOnlyItsOwnRequest(t *testing.T) {
	dir := t.TempDir()
	if err := os.MkdirAll(filepath.Join(dir, "dir/panic"), 0o755); err != nil {
		t.Fatal(err)
	}
	// The rename would wait for ever if a claim had been left behind.
	run(t, dir, `
		if ls dir/panic || chmod 700 dir/panic || rmdir dir/panic || touch panic; then exit 1; fi
		mv dir moved; echo fine >file; cat file; test "$(ls | xargs)" = "file moved"`,
		"Input/output error", "on purpose", "fine")
}

func TestACreateThatCannotBeRecordedLeavesNothing(t *testing.T) {
	run(t, t.TempDir(), `
		touch -d @1000 .
		for name in late full; do
			if touch $name || mkdir $name || mkfifo $name || ln -s target $name; then exit 1; fi
		done
		test -z "$(ls)"; test "$(stat --cached=never -c %Y .)" = 1000`,
		"'late': Permission denied", "'full': Input/output error")
}

func TestAnOperationIsTriedAgainAfterAReload(t *testing.T) {
	run(t, t.TempDir(), `echo first >stale; echo second >>stale; chmod 600 stale; cat stale; mv stale moved; ls`,
		"first\nsecond\nmoved\n")
}
