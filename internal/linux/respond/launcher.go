package respond

import (
	"context"
	"fmt"
	"os"
	"os/exec"

	"golang.org/x/sys/unix"
)

// Go starts a program with vfork, and cannot collect garbage until the child has called execve. If that call needed
// the mount (for the program, its interpreter or its directory), it would wait for a daemon that waits for it. So the
// daemon only ever starts its own executable, which is already open, and that goes on to become the program.
const launcherName = "lascofs-run-response"

func launcher(ctx context.Context, job Job) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "/proc/self/exe", append([]string{job.Dir}, job.Argv...)...)
	cmd.Args[0] = launcherName
	return cmd
}

func init() {
	if len(os.Args) > 2 && os.Args[0] == launcherName {
		fmt.Fprintln(os.Stderr, become(os.Args[1], os.Args[2:]))
		os.Exit(127)
	}
}

func become(dir string, argv []string) error {
	if err := os.Chdir(dir); err != nil {
		return err
	}
	program, err := exec.LookPath(argv[0])
	if err != nil {
		return err
	}
	return unix.Exec(program, argv, os.Environ())
}
