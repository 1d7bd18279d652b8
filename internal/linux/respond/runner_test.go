package respond

import (
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestTheTimeLimitEndsAProgramAndItsChildren(t *testing.T) {
	dir := t.TempDir()
	if err := unix.Mkfifo(filepath.Join(dir, "held"), 0o600); err != nil {
		t.Fatal(err)
	}
	held, err := os.OpenFile(filepath.Join(dir, "held"), os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = held.Close() }()

	r := New(slog.New(slog.DiscardHandler), time.Second, "")
	defer r.Close()
	err = r.run(t.Context(), Job{Dir: dir, Argv: []string{"sh", "-c", "sleep 100 > held & wait"}})
	if err == nil || !strings.Contains(err.Error(), "time limit") {
		t.Errorf("got %v", err)
	}
	_ = held.SetReadDeadline(time.Now().Add(30 * time.Second))
	if _, err := io.ReadAll(held); err != nil {
		t.Errorf("the child lives on: %v", err)
	}
}

func TestAFailureTellsWhatTheProgramSaid(t *testing.T) {
	r := New(slog.New(slog.DiscardHandler), time.Minute, "")
	defer r.Close()
	err := r.run(t.Context(), Job{Dir: "/", Argv: []string{"sh", "-c", "echo no mail server >&2; seq 100000; exit 3"}})
	if err == nil || !strings.HasPrefix(err.Error(), "exit status 3: no mail server") || len(err.Error()) > 2*keptOutput {
		t.Errorf("got %.100v", err)
	}
}
