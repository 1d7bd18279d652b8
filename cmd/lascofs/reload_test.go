package main

import (
	"bufio"
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
)

func TestALongReloadPrintsItsProgress(t *testing.T) {
	server := control.NewServer(slog.New(slog.DiscardHandler), control.Roles{})
	control.AskProgress.Handle(server, func(context.Context, *control.Call, struct{}) (control.Progress, error) {
		return control.Progress{Done: 500_000, Total: 2_000_000}, nil
	})
	daemon := control.Daemon{Mount: mounttable.Mount{Device: rand.Text(), Point: t.TempDir(), Owner: uint32(os.Geteuid())}}
	if err := server.Listen(daemon.Mount); err != nil {
		t.Fatal(err)
	}
	defer server.Close()

	printed, stderr := io.Pipe()
	defer showProgress(t.Context(), daemon, stderr)()
	defer func() { _ = printed.Close() }()
	defer time.AfterFunc(time.Minute, func() { _ = printed.Close() }).Stop()
	const want = "lascofs: replaying the history: 25% of 2,000,000 records\n"
	if line, err := bufio.NewReader(printed).ReadString('\n'); line != want {
		t.Errorf("got %q (error %v), want %q", line, err, want)
	}
}
