package release

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

func TestCommandsAndFlagsRemain(t *testing.T) {
	t.Parallel()
	// The help shows neither hidden flags nor types, so the command is built with one more file, which lists them.
	lister, err := filepath.Abs("testdata/list_commands.go")
	must(t, err)
	added, err := filepath.Abs(filepath.Join(*sourceDir, "cmd/lascofs/zz_list_commands.go"))
	must(t, err)
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": {added: lister}})
	must(t, err)
	overlayFile := filepath.Join(t.TempDir(), "overlay.json")
	must(t, os.WriteFile(overlayFile, overlay, 0o644))

	listing := goCommand(t, "run", "-overlay", overlayFile, "./cmd/lascofs")
	checkSuperset(t, "commands.txt", lines(listing), func(line string) string { return line })
}
