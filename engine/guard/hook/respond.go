package hook

import (
	"log/slog"
	"os/exec"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/report"
)

// maxCommands is how many run responses may be running. A flood of violations must not become one of processes.
const maxCommands = 16

var runningCommands = make(chan struct{}, maxCommands)

// respond logs violations, and starts their run responses.
func respond(violations []match.Violation) {
	for i := range violations {
		v := &violations[i]
		slog.Warn("guard: "+report.Sentence(v), "policy", v.Policy.Name, "denied", v.Deny)
		for _, command := range v.Commands {
			select {
			case runningCommands <- struct{}{}:
				go run(command)
			default:
				slog.Error("guard: a response was not run, since too many are running", "policy", v.Policy.Name, "program", command[0])
			}
		}
	}
}

func run(command []string) {
	defer func() { <-runningCommands }()
	if err := exec.Command(command[0], command[1:]...).Run(); err != nil {
		slog.Error("guard: a response failed", "program", command[0], "error", err)
	}
}
