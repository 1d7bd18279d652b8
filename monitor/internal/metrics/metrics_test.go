package metrics

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/control"
)

func TestIdleConnectionsAreClosedToMakeRoomForAScrape(t *testing.T) {
	listener, err := Listen("0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	go Serve(listener, func() control.Status {
		problems := []control.Problem{{Kind: "accounts", Message: "secret"}}
		return control.Status{Counts: new(control.Counts), History: new(control.HistoryStatus), Problems: problems}
	}, slog.New(slog.DiscardHandler))

	// If each of these kept its place until it timed out, the scrape would wait for minutes.
	for range 12 * maxConnections {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
	}
	response, err := (&http.Client{Timeout: 30 * time.Second}).Get("http://" + listener.Addr().String() + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	page, _ := io.ReadAll(response.Body)
	if text := string(page); !strings.Contains(text, `lascofs_problems_by_kind{kind="accounts"} 1`) || strings.Contains(text, "secret") {
		t.Errorf("the page is\n%s", page)
	}
}
