package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const company = "clients/banks/acme"

// peer is one way to reach a directory of its own.
type peer struct {
	name, base string
	// point is the mount point, and dir the company's directory in it.
	point, dir string
	daemon     *exec.Cmd
}

// start mounts a peer. These are lascofs: served is without passthrough, crowded has 1,000 more policies about other
// paths, and apart has a source and a mount point. arrange may fill the source first.
func start(name string, arrange ...func(source string) error) (_ *peer, err error) {
	base, err := os.MkdirTemp("", "mountbench")
	if err != nil {
		return nil, err
	}
	source := filepath.Join(base, "source")
	p := &peer{name: name, base: base, point: source}
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("%s: %w", name, err), p.stop())
		}
	}()
	err = errors.Join(os.MkdirAll(filepath.Join(source, company), 0o755), os.Mkdir(filepath.Join(base, "point"), 0o755))
	for _, f := range arrange {
		err = errors.Join(err, f(source))
	}
	if err != nil {
		return nil, err
	}
	argv, err := p.command(source)
	if p.dir = filepath.Join(p.point, company); argv == nil || err != nil {
		return p, err
	}
	daemon := exec.Command(argv[0], argv[1:]...)
	if err := daemon.Start(); err != nil {
		return nil, err
	}
	p.daemon = daemon
	return p, p.awaitMount()
}

func (p *peer) command(source string) ([]string, error) {
	ours := []string{
		*lascofs, "mount", "--foreground", "--policy", *policies,
		"--history", filepath.Join(p.base, "history"), "--log", filepath.Join(p.base, "log"),
	}
	switch p.name {
	case "bare":
		return nil, nil
	case "lascofs":
		return append(ours, source), nil
	case "served":
		return append(ours, "--no-passthrough", source), nil
	case "crowded":
		more := filepath.Join(p.base, "more.lasco")
		return append(ours, "--policy", more, source), os.WriteFile(more, []byte(otherPolicies(1000)), 0o644)
	}
	p.point = filepath.Join(p.base, "point")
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

func (p *peer) awaitMount() error {
	for range 3000 {
		var stat unix.Statfs_t
		if unix.Statfs(p.point, &stat) == nil && stat.Type == unix.FUSE_SUPER_MAGIC {
			return nil
		}
		time.Sleep(10 * time.Millisecond)
	}
	return fmt.Errorf("not mounted after 30 s: %s", p.daemon)
}

func (p *peer) stop() error {
	if p.daemon != nil {
		_ = unix.Unmount(p.point, unix.MNT_DETACH) // it may never have been mounted
		_ = p.daemon.Process.Kill()
		_ = p.daemon.Wait()
	}
	return os.RemoveAll(p.base)
}

func (p *peer) path(name string) string { return filepath.Join(p.dir, name) }

// shell runs a script in the company's directory.
func (p *peer) shell(script string) error {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Stderr = p.dir, os.Stderr
	return cmd.Run()
}

func (p *peer) empty() error { return p.shell("find . -mindepth 1 -delete; sync -f " + p.base) }

// forget has the kernel drop the files of a mount from its caches, and leaves those beneath. A reconfiguration does
// that, even if it changes nothing.
func (p *peer) forget() error {
	if p.daemon == nil {
		return nil
	}
	context, err := unix.Fspick(unix.AT_FDCWD, p.point, unix.FSPICK_CLOEXEC)
	if err != nil {
		return err
	}
	err = errors.Join(unix.FsconfigReconfigure(context), unix.Close(context))
	time.Sleep(100 * time.Millisecond) // for the daemon to hear of it
	return err
}
