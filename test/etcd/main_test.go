// Package etcd_test drives several real mounts that share one history in real etcd.
package etcd_test

import (
	"errors"
	"fmt"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var ann, bob, root = harness.Ann, harness.Bob, harness.Root

const wall = `
files "/clients/{sector}/{company}/**"
policy chinese_wall {
  node user
  node first  where company = $A && sector = $S1
  node second where company = $B && sector = $S2
  edge user -> first  where method = "read"
  edge user -> second where method = "read"
  where $A != $B
  require $S1 != $S2
}
`

const (
	acme   = "clients/banks/acme/q3"
	zenith = "clients/banks/zenith/q3"
)

// limit lets each user open a preview that many times. Each host has its own tree, so it goes by the path.
func limit(opens int) string {
	return fmt.Sprintf(`
forbid preview_limit {
  node user
  node image where path matches "/previews/**" && path = $P
  edge user -> image times %d any image where method = "read"
}
`, opens+1)
}

func preview(i int) string { return fmt.Sprint("previews/", i) }

// host mounts a tree of its own, with that many previews.
func host(tb testing.TB, history, policy string, previews int) *harness.Mount {
	tb.Helper()
	files := map[string]string{acme: "acme", zenith: "zenith", "public/notes": "notes"}
	for i := range previews {
		files[preview(i)] = "image"
	}
	return harness.Start(tb, harness.Config{Policy: policy, History: history, Files: files})
}

func open(path string) error {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return unix.Close(fd)
}

func failedClosed(tb testing.TB, err error) {
	tb.Helper()
	if !errors.Is(err, unix.EIO) {
		tb.Fatalf("got %v, want EIO", err)
	}
}

func expectTrouble(mounts ...*harness.Mount) {
	for _, m := range mounts {
		m.AllowWarning("history etcd://")
		m.AllowWarning("lost records")
	}
}
