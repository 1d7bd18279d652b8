package history_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/history"
	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
)

func TestAVoteCountsOnceInEtcdToo(t *testing.T) {
	url := etcdtest.Start(t, etcdtest.Options{}).URL("ballot")
	for _, want := range []bool{true, false} {
		if allowed, err := vote(url, "ann"); allowed != want || err != nil {
			t.Fatalf("got %v, %v, want %v", allowed, err, want)
		}
	}
}

func TestAnEngineOwnsItsHistoryAndWarnsOfGaps(t *testing.T) {
	file := filepath.Join(t.TempDir(), "history")
	if _, err := vote(file, "ann"); err != nil {
		t.Fatal(err)
	}
	policies, err := engine.Parse("new.lasco", `forbid chain { node a; node b; node c; edge a -> b where x = $X; edge b -> c where y = $X }`)
	if err != nil {
		t.Fatal(err)
	}
	past, err := history.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	e, err := engine.New(policies, past)
	if err != nil {
		t.Fatal(err)
	}
	if warnings := e.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], "policy chain asks about events that were not kept") {
		t.Errorf("the warnings are %q", warnings)
	}
	if _, err := engine.New(policies, past); err == nil {
		t.Error("a second engine took the same history")
	}
	if err := past.Close(); err != nil {
		t.Error(err)
	}
	if _, err := history.Open(file); !errors.Is(err, history.ErrInUse) {
		t.Errorf("opening it again: %v", err)
	}
	if err := errors.Join(e.Close(), os.Truncate(file, 10000)); err != nil {
		t.Fatal(err)
	}
	if _, err := history.Open(file); !errors.Is(err, history.ErrDamaged) {
		t.Errorf("opening it cut short: %v", err)
	}
}

func TestAHistoryThatNoEngineTookCanBeClosed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "history")
	for range 2 {
		past, err := history.Open(file)
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(past.Close(), past.Close()); err != nil {
			t.Fatal(err)
		}
	}
}
