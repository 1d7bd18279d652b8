package promises_test

import (
	"context"
	"log"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// Few kernels have a file system that ignores case, so the test binary serves one.
const caselessVariable = "PROMISES_CASELESS"

// caseless is an empty directory, or one whose children answer to any spelling.
type caseless struct{ fs.Inode }

func (c *caseless) Lookup(_ context.Context, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	if child := c.GetChild(strings.ToLower(name)); child != nil {
		out.Mode = 0o755
		return child, 0
	}
	return nil, syscall.ENOENT
}

func serveCaseless(dir string) {
	top := new(caseless)
	server, err := fs.Mount(dir, top, &fs.Options{
		MountOptions: fuse.MountOptions{DirectMountStrict: true, AllowOther: true},
		OnAdd: func(ctx context.Context) {
			top.AddChild("secret", top.NewPersistentInode(ctx, new(caseless), fs.StableAttr{Mode: fuse.S_IFDIR}), false)
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	server.Wait()
}

func mountCaseless(t *testing.T, dir string) {
	server := exec.Command("/proc/self/exe")
	server.Env, server.Stderr = append(os.Environ(), caselessVariable+"="+dir), os.Stderr
	must(t, server.Start())
	t.Cleanup(func() {
		must(t, unix.Unmount(dir, unix.MNT_DETACH))
		_ = server.Process.Kill() // it may have ended with its mount
		_ = server.Wait()
	})
	harness.Eventually(t, "it is mounted", func() bool { return unix.Access(dir+"/SECRET", unix.F_OK) == nil })
}
