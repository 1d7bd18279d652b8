package compile_test

import (
	"path/filepath"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
)

func TestPapersExamplesLoadWithoutWarnings(t *testing.T) {
	paths, err := filepath.Glob("../../../testdata/examples/*.lasco")
	if err != nil || len(paths) < 17 {
		t.Fatalf("found %d examples: %v", len(paths), err)
	}
	for _, path := range paths {
		if _, warnings, err := compile.Load([]string{path}, compile.Options{NeedInForce: true}); err != nil || len(warnings) > 0 {
			t.Errorf("%s: %v %v", path, err, warnings)
		}
	}
}
