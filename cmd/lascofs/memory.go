package main

import (
	"fmt"
	"os"

	"github.com/lascofs/lascofs/cmd/lascofs/internal/gctune"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// exitIfMemoryRunsOut ends the process with an error, in place of a crash. It is for commands that change nothing, and
// whose memory depends on their input.
func exitIfMemoryRunsOut(job string) {
	gctune.Limit(func(availableBytes uint64) {
		printError(os.Stderr, hint.With(
			fmt.Errorf("%s needs more memory than the %d MiB that this process may have", job, availableBytes>>20),
			"raise the limit of ulimit or of the cgroup, or split the input"))
		os.Exit(int(exitError))
	})
}
