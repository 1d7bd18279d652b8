// Package packaging_test installs lascofs as its users would, and guards a directory with what was installed.
package packaging_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const checkout = "../.."

// libraryWall names nothing of the checkout: its template must be inside the binary.
const libraryWall = `policy wall = chinese_wall("/clients")`

func TestMain(m *testing.M) { harness.Main(m) }

func TestGoInstallFromAFreshCloneGuardsADirectory(t *testing.T) {
	base := harness.TempDir(t)
	clone, bin := filepath.Join(base, "clone"), filepath.Join(base, "bin")
	if _, err := os.Stat(filepath.Join(checkout, ".git")); err != nil {
		harness.Unavailable(t, "not a git checkout: %v", err)
	}
	run(t, harness.NeedProgram(t, "git"), "-c", "safe.directory=*", "clone", "--quiet", checkout, clone).Want(0)
	build(t, "GOBIN="+bin, "go", "install", "-C", clone, "./cmd/lascofs")
	must(t, os.RemoveAll(clone))

	lascofs, m := filepath.Join(bin, "lascofs"), newClients(t)
	harness.Root.Run(t, lascofs, m.Args()...).Want(0)
	wantWall(t, m)
	harness.Root.Run(t, lascofs, "unmount", m.Dir).Want(0)
}

func TestTheDebianPackage(t *testing.T) {
	dpkg, dist := harness.NeedProgram(t, "dpkg"), harness.TempDir(t)
	build(t, "DIST="+dist, "VERSION=1.2.3", "TRIMPATH=false", filepath.Join(checkout, "scripts/package"), runtime.GOARCH)
	for _, dir := range []string{"/usr", "/etc", "/var"} {
		overlay(t, dir)
	}
	mount(t, "tmpfs", "/run", "mode=755") // keeps the package's scripts and the daemon away from a running systemd
	// Minimal images tell dpkg to leave manuals out.
	run(t, dpkg, "--install", "--no-triggers", "--path-include=*", filepath.Join(dist, "lascofs_1.2.3_"+runtime.GOARCH+".deb")).Want(0)

	t.Run("binary", testBinary)
	t.Run("manual", testManual)
	t.Run("completion", testCompletion)
	t.Run("fstab", testFstab)
	t.Run("fstab without the helper", testFstabWithoutTheHelper)
	t.Run("unit", testUnit)

	run(t, dpkg, "--purge", "--no-triggers", "lascofs").Want(0)
	if _, err := os.Lstat("/usr/sbin/mount.fuse.lascofs"); err == nil {
		t.Error("the helper outlived its package")
	}
}

// overlay lets the test change a directory of the system without anyone else seeing it, then or afterwards.
func overlay(t *testing.T, dir string) {
	layers := harness.TempDir(t)
	mount(t, "tmpfs", layers, "")
	must(t, os.Mkdir(layers+"/upper", 0o755))
	must(t, os.Mkdir(layers+"/work", 0o755))
	mount(t, "overlay", dir, "lowerdir="+dir+",upperdir="+layers+"/upper,workdir="+layers+"/work")
}

func mount(t *testing.T, fsType, dir, options string) {
	if err := unix.Mount(fsType, dir, fsType, 0, options); err != nil {
		harness.Unavailable(t, "mount %s on %s: %v", fsType, dir, err)
	}
	t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
}

func newClients(t *testing.T) *harness.Mount {
	return harness.Prepare(t, harness.Config{Policy: libraryWall, Files: map[string]string{
		"clients/banks/acme/q3": "x", "clients/banks/zenith/q3": "x",
	}})
}

func wantWall(t *testing.T, m *harness.Mount) {
	t.Helper()
	harness.Allowed(t, harness.Ann.Read(m.Path("clients/banks/acme/q3")))
	harness.Denied(t, harness.Ann.Read(m.Path("clients/banks/zenith/q3")))
	harness.Allowed(t, harness.Bob.Read(m.Path("clients/banks/zenith/q3")))
}

// build takes the arguments of env(1). With cold caches it needs longer than the harness gives a program, so only the
// time limit of go test bounds it.
func build(t *testing.T, args ...string) {
	t.Helper()
	if output, err := exec.CommandContext(t.Context(), "env", args...).CombinedOutput(); err != nil {
		t.Fatalf("%q: %v\n%s", args, err, output)
	}
}

// run keeps the test's own environment.
func run(t *testing.T, program string, args ...string) harness.Result {
	t.Helper()
	return harness.Run(t, exec.Command(program, args...))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
