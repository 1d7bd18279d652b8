package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const company = "clients/banks/acme"

// peer is one way to reach a directory of its own.
type peer struct {
	name, base string
	// point is the mount point, and beneath a way to the same files that passes no mount.
	point, beneath string
	source         *os.File
	// work is the directory in which a workload runs, from the root of the tree.
	work string
	made int // counts such directories

	wrapper, flags []string // for lascofs
	daemon         *exec.Cmd
}

// start mounts a peer, after arrange, if that is given, has filled or adjusted it.
func start(name string, arrange action) (_ *peer, err error) {
	base, err := os.MkdirTemp("", "mountbench")
	if err != nil {
		return nil, err
	}
	p := &peer{name: name, base: base, point: filepath.Join(base, "source"), work: company}
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("%s: %w", name, err), p.stop())
		}
	}()
	if err := errors.Join(os.MkdirAll(p.path(""), 0o755), os.Mkdir(p.own("point"), 0o755)); err != nil {
		return nil, err
	}
	if p.source, err = os.Open(p.point); err != nil {
		return nil, err
	}
	p.beneath = fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), p.source.Fd())
	if err := arrange.do(p); err != nil {
		return nil, err
	}
	return p, p.mount()
}

func (p *peer) isOurs() bool { return !slices.Contains([]string{"bare", "bindfs", "mergerfs"}, p.name) }

// own returns the path of a file that is the peer's, but outside its tree.
func (p *peer) own(name string) string { return filepath.Join(p.base, name) }

// path returns the path through the mount of a name in the working directory.
func (p *peer) path(name string) string { return filepath.Join(p.point, p.work, name) }

func policyFlags() (flags []string) {
	for _, name := range []string{"chinese-wall", "count-limit", "passwd"} {
		flags = append(flags, "--policy", filepath.Join(*policies, name+".lasco"))
	}
	return flags
}

func (p *peer) command() ([]string, error) {
	source := p.own("source")
	ours := slices.Concat(p.wrapper,
		[]string{*lascofs, "mount", "--foreground", "--history", p.own("history"), "--log", p.own("log")},
		policyFlags(), p.flags)
	switch p.name {
	case "bare":
		return nil, nil
	case "lascofs":
		return append(ours, source), nil
	case "served":
		return append(ours, "--no-passthrough", source), nil
	case "logged":
		return append(ours, "--access-log", p.own("access"), "--access-log-key", p.own("key"), source), nil
	case "crowded":
		more := p.own("more.lasco")
		return append(ours, "--policy", more, source), os.WriteFile(more, []byte(otherPolicies(1000)), 0o644)
	}
	p.point = p.own("point")
	switch p.name {
	case "apart":
		return append(ours, source, p.point), nil
	case "bindfs":
		return []string{"bindfs", "-f", source, p.point}, nil
	case "mergerfs":
		return []string{"mergerfs", "-f", "-o", "allow_other,minfreespace=1M", source, p.point}, nil
	}
	return nil, errors.New("no such peer")
}

// otherPolicies returns count limits and state rules, each about a directory of its own.
func otherPolicies(count int) string {
	var text strings.Builder
	for i := range count / 2 {
		fmt.Fprintf(&text, `
forbid limit%[1]d {
  node user
  node f where path matches "/limited/%[1]d/**"
  edge user -> f times 4 where method = "read"
}
policy private%[1]d { node f where path matches "/private/%[1]d/**" require !world_writable }
`, i)
	}
	return text.String()
}

// mount returns once the daemon answers.
func (p *peer) mount() error {
	argv, err := p.command()
	if argv == nil || err != nil {
		return err
	}
	complaints, err := os.Create(p.own("stderr"))
	if err != nil {
		return err
	}
	daemon := exec.Command(argv[0], argv[1:]...)
	daemon.Stderr = complaints
	if err := errors.Join(daemon.Start(), complaints.Close()); err != nil {
		return err
	}
	p.daemon = daemon
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		var stat unix.Statfs_t
		if unix.Statfs(p.point, &stat) == nil && stat.Type == unix.FUSE_SUPER_MAGIC {
			return nil
		}
		var ended unix.Siginfo
		if unix.Waitid(unix.P_PID, daemon.Process.Pid, &ended, unix.WEXITED|unix.WNOHANG|unix.WNOWAIT, nil) == nil && ended.Signo != 0 {
			break
		}
	}
	said, _ := os.ReadFile(p.own("stderr"))
	return fmt.Errorf("%s did not mount: %s", daemon, said)
}

// unmount waits for the daemon to end.
func (p *peer) unmount() {
	if p.daemon == nil {
		return
	}
	if unix.Unmount(p.point, 0) != nil { // it may never have been mounted
		_ = unix.Unmount(p.point, unix.MNT_DETACH)
		_ = p.daemon.Process.Signal(syscall.SIGKILL)
	}
	_ = p.daemon.Wait()
	p.daemon = nil
}

func (p *peer) stop() error {
	p.unmount()
	_ = p.source.Close() // it was only read, if it was opened at all
	return os.RemoveAll(p.base)
}

// freshDir moves on to a new working directory. Nothing is deleted before a table is done, since ext4 without a journal
// is slow to make files where some have just gone.
func (p *peer) freshDir() error {
	p.made++
	p.work = fmt.Sprintf("%s/%d", company, p.made)
	return os.Mkdir(filepath.Join(p.beneath, p.work), 0o755)
}

// shell runs a script in the working directory, as seen from root.
func (p *peer) shell(root, script string) error {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Stderr = filepath.Join(root, p.work), os.Stderr
	return cmd.Run()
}

func (p *peer) sync() error { return unix.Syncfs(int(p.source.Fd())) }

// forget has the kernel drop the files of a mount from its caches, and leaves those beneath. A reconfiguration does
// that, even if it changes nothing.
func (p *peer) forget() error {
	// The daemon needs a moment to hear of it. The bare directory waits too, as a pause leaves the processor's caches cold.
	defer time.Sleep(100 * time.Millisecond)
	if p.daemon == nil {
		return nil
	}
	context, err := unix.Fspick(unix.AT_FDCWD, p.point, unix.FSPICK_CLOEXEC)
	if err != nil {
		return err
	}
	return errors.Join(unix.FsconfigReconfigure(context), unix.Close(context))
}
