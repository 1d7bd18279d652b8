package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// checkLabels are the words of a Nagios plugin, by exit status.
var checkLabels = map[exitStatus]string{0: "OK", exitFinding: "WARNING", exitError: "CRITICAL"}

// printCheck prints one line for a monitoring system. The worst mount decides the exit status.
func printCheck(out io.Writer, mounts []control.Status, err error) error {
	var (
		worst exitStatus
		parts []string
	)
	for i := range mounts {
		status, text := checkMount(&mounts[i])
		worst, parts = max(worst, status), append(parts, mounts[i].Dir+": "+text)
	}
	switch {
	case err != nil:
		worst, parts = exitError, []string{err.Error()}
	case len(mounts) == 0:
		worst, parts = exitError, []string{"no directory is guarded"}
	}
	// In a plugin's output, a bar starts the performance data.
	text := strings.ReplaceAll(safetext.Line(strings.Join(parts, "; ")), "|", `\x7c`)
	fmt.Fprintf(out, "%s: %s\n", checkLabels[worst], text)
	if worst != 0 {
		return worst
	}
	return nil
}

func checkMount(s *control.Status) (exitStatus, string) {
	switch count := len(s.Problems) + s.HiddenProblems; {
	case s.State == control.Dead || s.State == control.Unreachable:
		return exitError, s.State
	case len(s.Problems) > 0:
		return exitFinding, fmt.Sprintf("%s, %s: %s", s.State, report.Count(int64(count), "problem"), s.Problems[0].Message)
	case count > 0:
		return exitFinding, s.State + ", " + hiddenProblems(s)
	case s.State != control.Enforcing:
		return exitFinding, s.State
	}
	return 0, s.State
}

func hiddenProblems(s *control.Status) string {
	if s.HiddenProblems == 0 {
		return ""
	}
	return report.Count(int64(s.HiddenProblems), "problem") + " that only the mount's owner can see"
}
