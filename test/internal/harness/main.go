// Package harness drives the built lascofs binary on real mounts.
//
// A test package calls Main from its TestMain. As root, Main moves the tests into a mount namespace of their own, in
// which /dev/fuse is open to every user and the state directories are empty. So rootless mounts can be tested, and
// not even a test that is killed leaves a mount behind.
//
// Every mount is served by another process and every wait is bounded. When a test ends, its mounts are stopped, and it
// fails if one logged a warning that it did not expect, leaked a descriptor, or would not go away.
//
//	LASCOFS_BINARY=FILE  tests that binary instead of building one
//	LASCOFS_RACE=1       builds the binary with the race detector, as go test -race does
//	CI=true              fails the tests that cannot run instead of skipping them
package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"
)

// Timeout bounds every wait. It is long because it only matters when something is broken.
const Timeout = 60 * time.Second

// User.Do changes the credentials of its thread and then discards it. The main thread cannot be discarded.
func init() { runtime.LockOSThread() }

var (
	scratch     string // holds the binary and the directory of each test; every user can pass through it
	cannotMount error
)

// Main runs the tests of a package and exits.
func Main(m *testing.M) {
	if scratch = os.Getenv(scratchVariable); scratch != "" {
		cannotMount = setUpNamespace()
		os.Exit(m.Run())
	}
	os.Exit(runOutside(m))
}

func runOutside(m *testing.M) int {
	var err error
	if scratch, err = os.MkdirTemp("", "lascofs-test-"); err == nil {
		defer func() { _ = os.RemoveAll(scratch) }()
		err = os.Chmod(scratch, 0o755)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 2
	}
	status, err := rerunInNamespace()
	if err != nil {
		cannotMount = err
		return m.Run()
	}
	return status
}

// Unavailable skips a test that cannot run on this machine, or fails it under CI.
func Unavailable(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf(format, args...)
	}
	tb.Skipf(format, args...)
}

// NeedProgram returns the path of a program that the test cannot run without.
func NeedProgram(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Unavailable(tb, "%v", err)
	}
	return path
}

// Binary returns the path of the lascofs under test, which every user may run.
func Binary(tb testing.TB) string {
	tb.Helper()
	path, err := buildOnce()
	if err != nil {
		tb.Fatal(err)
	}
	return path
}

var buildOnce = sync.OnceValues(func() (string, error) {
	if scratch == "" {
		return "", errors.New("TestMain must call harness.Main")
	}
	path := filepath.Join(scratch, "bin", "lascofs")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path)
	if raceWanted() {
		build.Args = append(build.Args, "-race")
	}
	build.Args = append(build.Args, "github.com/lascofs/lascofs/cmd/lascofs")
	if given := os.Getenv("LASCOFS_BINARY"); given != "" {
		build = exec.Command("install", "-D", given, path)
	}
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s", build, err, output)
	}
	return path, nil
})

func raceWanted() bool {
	info, ok := debug.ReadBuildInfo()
	return os.Getenv("LASCOFS_RACE") == "1" ||
		ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Eventually waits for a condition, and fails the test if it does not come about.
func Eventually(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	if !within(Timeout, condition) {
		tb.Fatalf("timed out waiting until %s", what)
	}
}

func within(limit time.Duration, condition func() bool) bool {
	deadline := time.Now().Add(limit)
	for pause := time.Millisecond; !condition(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
