package tree

import (
	"strings"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// probeCase finds out, once for each directory, whether a file in it also answers to its name in the other case.
func (t *Table) probeCase(dir Ref, name string, stat *backing.Stat) {
	if t.options.IgnoresCase == nil || namesOf(stat) > 1 || !strings.ContainsFunc(name, isLetter) {
		return
	}
	t.mu.Lock()
	probed := dir.Node.caseProbed
	dir.Node.caseProbed = true
	t.mu.Unlock()
	if probed {
		return
	}
	unchanged := func(name string) bool {
		var other backing.Stat
		return dir.File.StatChild(name, &other) == nil && other.Ino == stat.Ino && other.Ctime == stat.Ctime && namesOf(&other) == 1
	}
	// The second look rules out a rename from the one spelling to the other.
	if unchanged(swapCase(name)) && unchanged(name) {
		t.options.IgnoresCase(strings.TrimSuffix(t.Path(dir.Node, name), name))
	}
}

// isLetter is true only of ASCII letters, which all file systems fold alike.
func isLetter(r rune) bool { return 'a' <= r|0x20 && r|0x20 <= 'z' }

func swapCase(name string) string {
	swapped := []byte(name)
	for i, c := range swapped {
		if isLetter(rune(c)) {
			swapped[i] ^= 0x20
		}
	}
	return string(swapped)
}
