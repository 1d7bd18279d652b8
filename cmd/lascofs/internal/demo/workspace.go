package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/policies"
)

const mountTimeout = time.Minute

// workspace is a temporary tree with its policies.
type workspace struct{ base, tree, policies string }

func newWorkspace() (s workspace, err error) {
	if s.base, err = os.MkdirTemp("", "lascofs-demo-"); err != nil {
		return s, err
	}
	s.tree, s.policies = filepath.Join(s.base, "tree"), filepath.Join(s.base, "policies")
	files := map[string]string{}
	for _, action := range actions {
		files[filepath.Join(s.tree, action.path)] = "An example.\n"
	}
	for _, file := range policies.Ready() {
		files[filepath.Join(s.policies, file.Name+".lasco")] = file.Text
	}
	defer unix.Umask(unix.Umask(0o022))
	for name, text := range files {
		err = errors.Join(err, os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644))
	}
	return s, err
}

// whileMounted runs lascofs mount as any user would, in another process, which unmounts even if this one is killed.
func (s workspace) whileMounted(ctx context.Context, run func(control.Daemon) error) error {
	runtime.LockOSThread() // Pdeathsig is tied to the thread
	defer runtime.UnlockOSThread()
	var output strings.Builder
	mount := exec.Command("/proc/self/exe", "mount", "--foreground", "--policy", s.policies,
		"--history", filepath.Join(s.base, "history.db"), "--log", filepath.Join(s.base, "log.jsonl"), s.tree)
	mount.Args[0], mount.Stderr = "lascofs", &output
	mount.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGTERM, Setpgid: true}
	if err := mount.Start(); err != nil {
		return err
	}
	running, ended := context.WithCancel(ctx)
	status := make(chan error, 1)
	go func() { status <- mount.Wait(); ended() }()

	daemon, err := s.awaitDaemon(running)
	if err == nil {
		err = run(daemon)
	}
	_ = mount.Process.Signal(unix.SIGTERM) // fails if it has ended
	if failure := <-status; failure != nil && output.Len() > 0 {
		return mountError(output.String())
	} else if err == nil {
		err = failure
	}
	return err
}

func (s workspace) awaitDaemon(ctx context.Context) (control.Daemon, error) {
	ctx, cancel := context.WithTimeout(ctx, mountTimeout)
	defer cancel()
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if daemon, _, err := control.Find(s.tree); err == nil {
			if _, err := daemon.PID(ctx); err == nil {
				return daemon, nil
			}
		}
	}
	return control.Daemon{}, fmt.Errorf("the mount did not start: %w", ctx.Err())
}

// mountError is what lascofs mount printed: an error and a hint, already formatted.
type mountError string

func (e mountError) Error() string { return string(e) }

func (e mountError) Print(w io.Writer) { fmt.Fprint(w, string(e)) }
