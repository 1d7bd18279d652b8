package decisionlog

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestALineThatACrashToreDoesNotSpoilTheNext(t *testing.T) {
	name := filepath.Join(t.TempDir(), "log")
	if err := os.WriteFile(name, []byte(`{"user":"an`), 0o600); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		log, err := Open(Options{File: func() (*os.File, error) { return os.OpenFile(name, os.O_WRONLY|os.O_APPEND, 0) }, Terminal: t.Output()})
		if err != nil {
			t.Fatal(err)
		}
		log.Logger().Info("started")
		log.Close()
	}
	text, err := os.ReadFile(name)
	if lines := strings.Split(string(text), "\n"); err != nil || len(lines) != 4 || !json.Valid([]byte(lines[1])) || !json.Valid([]byte(lines[2])) {
		t.Errorf("the log holds %q (%v)", text, err)
	}
}
