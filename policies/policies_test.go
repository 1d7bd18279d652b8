package policies_test

import (
	"slices"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
)

func TestDirectoryPutsTheThreeReadyPoliciesInForce(t *testing.T) {
	set, warnings, err := compile.Load([]string{"."}, compile.Options{Schema: fsmodel.Schema()})
	if err != nil || len(warnings) > 0 {
		t.Fatal(err, warnings)
	}
	var names []string
	for _, p := range set.InForce() {
		names = append(names, p.Name)
	}
	if want := []string{"chinese_wall", "fourth_preview", "passwd_safe"}; !slices.Equal(names, want) {
		t.Errorf("in force: %v, want %v", names, want)
	}
}
