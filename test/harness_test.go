package test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// The other tests mean nothing if the harness acts as root when it is asked to be someone else.
func TestHarnessActsAsTheUser(t *testing.T) {
	const group = 61100
	file := filepath.Join(harness.TempDir(t), "for-the-group")
	harness.Allowed(t, os.WriteFile(file, nil, 0o640))
	harness.Allowed(t, os.Chown(file, 0, group))

	harness.Denied(t, harness.Ann.Read(file))
	harness.Allowed(t, harness.Ann.In(group).Read(file))
	harness.Allowed(t, harness.Root.Read(file))
	harness.Ann.Run(t, "cat", file).Want(1, "Permission denied")
	harness.Ann.In(group).Run(t, "cat", file).Want(0)
}
