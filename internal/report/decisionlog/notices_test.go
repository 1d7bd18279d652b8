package decisionlog

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

func TestAProblemIsLoggedOnceAndStandsUntilItIsCleared(t *testing.T) {
	var shown strings.Builder
	log, err := Open(Options{File: func() (*os.File, error) { return os.Create(t.TempDir() + "/log") }, Terminal: &shown, Verbose: true})
	if err != nil {
		t.Fatal(err)
	}
	problem.Clear(log.Logger(), "disk", "never full")
	problem.Raise(log.Logger(), "disk", hint.With(errors.New("90% full"), "make room"))
	problem.Raise(log.Logger(), "disk", hint.With(errors.New("95% full"), "make room now"))
	if all := log.Problems(); len(all) != 1 || all[0].Message != "95% full" || all[0].Hint != "make room now" {
		t.Errorf("standing: %+v", all)
	}
	problem.Clear(log.Logger(), "disk", "there is room")
	log.Close()
	want := []string{"lascofs: warning: 90% full (make room)\n", "lascofs: info: there is room\n"}
	if got := slices.Collect(strings.Lines(shown.String())); !slices.Equal(got, want) || len(log.Problems()) > 0 {
		t.Errorf("logged %q, and standing: %+v", got, log.Problems())
	}
}
