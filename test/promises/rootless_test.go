package promises_test

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// Without root the daemon has its user's rights alone, and only that user, not even root, can enter the mount.
func TestAMountWithoutRootKeepsItsPromises(t *testing.T) {
	owner := harness.Nobody
	g := guard(t, harness.Config{Owner: owner}, wall+previewLimit(3)+passwdRule+sizeRule,
		merged(clients, map[string]string{"previews/a": "x", "etc/": "", "capped/": ""}))
	g.allowed(owner, inOrder(read(acmeFile), create(passwd, 0o644)))
	wantWinners(t, 3, g.race(64, owner, func(int) func() error { return read("previews/a") }))
	for range 2 {
		g.denied(owner, read(zenithFile))
		g.denied(owner, rename(zenith, "public/loot"))
		g.fails(owner, link(zenithFile, "public/loot"), unix.EXDEV)
		g.denied(owner, read("previews/a"))
		g.denied(owner, chmod(passwd, 0o666))
		g.allowed(owner, write("capped/file", "x"))
		g.denied(owner, using("capped/file", unix.O_WRONLY, 0, func(fd int) error { return writeAt(fd, 1, sizeLimit)() }))
		g.Kill()
		g.Start()
	}

	// The daemon cannot look into this directory now, so it must not take it for empty.
	g.allowed(owner, chmod(zenith+"/deals", 0))
	g.fails(owner, rename(zenith, "public/loot"), unix.EXDEV, unix.EACCES)
}
