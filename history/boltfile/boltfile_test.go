package boltfile_test

import (
	"errors"
	"io/fs"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/history/boltfile"
)

func TestOpenRefusesAFileInUseAndAMissingDirectory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "history.db")
	first, err := boltfile.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = first.Close() }()
	if _, err := boltfile.Open(path); !errors.Is(err, boltfile.ErrInUse) {
		t.Errorf("a second Open: %v", err)
	}
	if _, err := boltfile.Open(filepath.Join(filepath.Dir(path), "none", "history.db")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without its directory: %v", err)
	}
}

func TestItLinksNoGRPC(t *testing.T) {
	packages, err := exec.Command("go", "list", "-deps", ".").Output()
	if err != nil || strings.Contains(string(packages), "grpc") || !strings.Contains(string(packages), "bbolt") {
		t.Errorf("%v:\n%s", err, packages)
	}
}
