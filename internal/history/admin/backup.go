package admin

import (
	"fmt"
	"os"

	"github.com/lascofs/lascofs/internal/linux/newfile"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// ExportFile is Export to a file that only its owner can read. The file appears whole or not at all, and replaces
// nothing but an earlier export.
func ExportFile(h History, path string) (count uint64, err error) {
	if info, err := os.Lstat(path); err == nil && !isExport(path) && (info.Size() > 0 || !info.Mode().IsRegular()) {
		return 0, hint.With(fmt.Errorf("%s exists and is not an export", path),
			"name another file, or none to write to standard output")
	}
	file, err := newfile.Create(path)
	if err != nil {
		return 0, hint.With(fmt.Errorf("cannot create %s: %w", path, err),
			"its directory must exist, and you must be able to write there")
	}
	defer file.Close()
	if count, err = Export(h, file); err != nil {
		return 0, err
	}
	return count, file.Replace()
}
