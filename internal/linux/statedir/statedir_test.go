package statedir

import (
	"strings"
	"testing"
)

// If this name changed, an upgrade would silently start every mount on an empty history.
func TestTheDefaultNameIsFixed(t *testing.T) {
	if name := fileName("/srv/clients"); name != "srv-clients-3fd57f315d8bdf78" {
		t.Errorf("got %s", name)
	}
}

func TestEveryDirectoryGetsAUsableNameOfItsOwn(t *testing.T) {
	long := strings.Repeat("/x", 2000)
	seen := map[string]bool{}
	for _, dir := range []string{"/a/b", "/a-b", "/a b", "/\xff\n", "/日本", "/a" + long, "/b" + long} {
		name := fileName(dir)
		if seen[name] || len(name) > 100 || name[0] == '-' || strings.ContainsAny(name, "/ \n") {
			t.Errorf("%q gets %q", dir, name)
		}
		seen[name] = true
	}
}
