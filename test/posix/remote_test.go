package posix_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"testing"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// serverVariable makes the test binary a fileServer. Its value says whether root is squashed.
const serverVariable = "POSIX_TEST_SERVER"

// quota is how much the fileServer takes through one open file.
const quota = 1000

// fileServer stands in for NFS. It lets in only the staff, whatever their capabilities, and reports a full quota at close.
type fileServer struct {
	fuse.RawFileSystem
	squashRoot bool
	overQuota  sync.Map // of handles
}

func runFileServer(source, dir string, squashRoot bool) error {
	loopback, err := fs.NewLoopbackRoot(source)
	if err != nil {
		return err
	}
	unix.Umask(0)
	server, err := fuse.NewServer(&fileServer{RawFileSystem: fs.NewNodeFS(loopback, &fs.Options{}), squashRoot: squashRoot}, dir,
		&fuse.MountOptions{AllowOther: true, DirectMountStrict: true, DisabledCapabilities: fuse.CAP_PASSTHROUGH, DisableXAttrs: true})
	if err != nil {
		return err
	}
	fmt.Println("mounted")
	server.Serve()
	return nil
}

var inStaff = regexp.MustCompile(fmt.Sprintf(`\nGroups:.*\b%d\b`, staff))

func (f *fileServer) check(in *fuse.InHeader, serve func() fuse.Status) fuse.Status {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", in.Pid))
	if in.Uid == 0 && !f.squashRoot || in.Uid != 0 && inStaff.Match(status) {
		return serve()
	}
	return fuse.EACCES
}

func (f *fileServer) Lookup(c <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return f.check(in, func() fuse.Status { return f.RawFileSystem.Lookup(c, in, name, out) })
}

func (f *fileServer) Access(_ <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	return f.check(&in.InHeader, func() fuse.Status { return fuse.OK })
}

func (f *fileServer) Open(c <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return f.check(&in.InHeader, func() fuse.Status { return f.RawFileSystem.Open(c, in, out) })
}

func (f *fileServer) OpenDir(c <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return f.check(&in.InHeader, func() fuse.Status { return f.RawFileSystem.OpenDir(c, in, out) })
}

func (f *fileServer) SetAttr(c <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	return f.check(&in.InHeader, func() fuse.Status { return f.RawFileSystem.SetAttr(c, in, out) })
}

func (f *fileServer) Writev(c <-chan struct{}, in *fuse.WriteIn, data [][]byte) (written uint32, _ fuse.Status) {
	if in.Offset+uint64(in.Size) > quota {
		f.overQuota.Store(in.Fh, true)
	}
	status := f.check(&in.InHeader, func() (status fuse.Status) {
		written, status = f.RawFileSystem.Writev(c, in, data)
		return status
	})
	return written, status
}

func (*fileServer) CopyFileRange(<-chan struct{}, *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	return 0, fuse.ENOSYS
}

func (f *fileServer) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	if _, over := f.overQuota.LoadAndDelete(in.Fh); over {
		return fuse.Status(unix.EDQUOT)
	}
	return fuse.OK
}

// onFileServer mounts over a tree that a fileServer serves: all of it, or only a nested mount on the directory.
func onFileServer(t *testing.T, config harness.Config, squashRoot, nested bool) (site, *os.Process) {
	s := prepared(t, config)
	export, point := harness.TempDir(t), s.mount.Dir
	if nested {
		point = s.dir
	} else {
		s.dir = point
	}
	s.ok(errors.Join(os.Chown(export, 0, staff), unix.Chmod(export, 0o2770)))
	server := root.Command(t, "/proc/self/exe", export, point)
	server.Env, server.Stderr = append(server.Env, fmt.Sprint(serverVariable, "=", squashRoot)), os.Stderr
	output, err := server.StdoutPipe()
	s.ok(errors.Join(err, server.Start()))
	_, err = bufio.NewReader(output).ReadString('\n')
	s.ok(err)
	t.Cleanup(func() { s.ok(unix.Unmount(point, unix.MNT_DETACH)) })
	if squashRoot {
		s.mount.AllowWarning("permission denied") // the daemon cannot look through the tree as it starts
	}
	s.mount.Start()
	return s, server.Process
}

func TestAFileServerSeesTheCallersGroups(t *testing.T) {
	for _, c := range []struct{ squashRoot, nested bool }{{false, false}, {true, false}, {true, true}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			s, _ := onFileServer(t, harness.Config{}, c.squashRoot, c.nested)
			s.shell(ann.In(staff), `umask 7; mkdir dir; echo one >dir/file; chgrp `+fmt.Sprint(staff)+` dir dir/file; echo two >>dir/file`)
			s.mount.DropCaches()
			equal(s, "what Bob reads", s.shell(bob.In(staff), `ls dir; mv dir/file moved; touch moved; cat moved; rmdir dir`), "file\none\ntwo\n")
			s.as(bob.In(staff), func() { equal(s, "the owner", s.stat("moved").Uid, ann.UID) })
			harness.Denied(t, harness.Cat.Read(filepath.Join(s.dir, "moved")))
			equal(s, "root is refused", root.Read(filepath.Join(s.dir, "moved")) != nil, c.squashRoot)
			bob.In(staff).Lascofs(t, "why", filepath.Join(s.dir, "moved")).Want(0)
		})
	}
}

func TestAnErrorAtCloseReachesTheCaller(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s, _ := onFileServer(t, config, false, config.NoPassthrough)
		s.shell(ann.In(staff), `echo fits >small; cp small copy`)
		for range 2 { // a new file, and then one that exists
			ann.In(staff).Shell(t, s.dir, `cp /bin/sh large`).Want(1, "Disk quota exceeded")
		}
	})
}

func TestAnErrorAtCloseIsNotLostWhenDescriptorsAreScarce(t *testing.T) {
	s, _ := onFileServer(t, harness.Config{Wrapper: []string{harness.NeedProgram(t, "prlimit"), "--nofile=256"}}, false, false)
	s.as(ann.In(staff), func() {
		fds, failures := make([]int, 150), make([]error, 150)
		for i := range fds {
			var err error
			fds[i], err = unix.Open(fmt.Sprint(i), unix.O_WRONLY|unix.O_CREAT|unix.O_CLOEXEC, 0o600)
			s.ok(err)
			_, failures[i] = unix.Write(fds[i], make([]byte, quota+1))
		}
		for i, fd := range fds {
			s.fails(errors.Join(failures[i], unix.Close(fd)), unix.EDQUOT)
		}
	})
}

// The daemon is killed while it waits for a page that it is itself reading from a server that has stopped.
func TestAMountThatHangsOnItsKilledDaemonCanBeTakenOver(t *testing.T) {
	s, server := onFileServer(t, harness.Config{}, false, false)
	s.mount.AllowWarning("") // of the crash
	s.put(filepath.Join(s.dir, "file"), "x", 0o666)
	// A process that was started later would inherit the file, and hang in closing it.
	takeover := root.Command(t, "sh", append([]string{"-c", `read -r line; exec lascofs "$@"`, "sh"}, s.mount.Args()...)...)
	begin, err := takeover.StdinPipe()
	s.ok(errors.Join(err, takeover.Start()))
	defer func() {
		if t.Failed() {
			_ = unix.Unmount(s.dir, unix.MNT_FORCE|unix.MNT_DETACH) // or this process could not end
		}
	}()

	fd := s.openFile(unix.O_RDONLY)
	s.ok(flockLocks.try(fd, unix.F_RDLCK)) // which leaves nothing cached
	s.ok(server.Signal(unix.SIGSTOP))
	defer func() { s.ok(server.Signal(unix.SIGCONT)) }()
	s.ok(unix.Fadvise(fd, 0, 1, unix.FADV_WILLNEED))
	locked := s.inBackground(func() error { return flockLocks.try(fd, unix.F_RDLCK) }, unix.SYS_FLOCK)
	harness.Eventually(t, "the daemon waits for the page", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", s.mount.PID()))
		return slices.ContainsFunc(threads, func(thread string) bool {
			call, _ := os.ReadFile(thread + "/syscall")
			place, _ := os.ReadFile(thread + "/wchan")
			return bytes.HasPrefix(call, fmt.Append(nil, unix.SYS_WRITE, " ")) && bytes.Contains(place, []byte("_bit"))
		})
	})
	s.mount.Signal(unix.SIGKILL)
	s.ok(server.Signal(unix.SIGCONT))

	ended := make(chan error, 1)
	go func() { ended <- errors.Join(begin.Close(), takeover.Wait()) }()
	s.ok(s.await(ended))
	s.mount.Wait()
	equal(s, "the lock failed", s.await(locked) != nil, true)
	s.fails(unix.Close(fd), unix.ENOTCONN)
	s.holds(filepath.Join(s.dir, "file"), "x")
	root.Lascofs(t, "unmount", s.mount.Dir).Want(0)
}
