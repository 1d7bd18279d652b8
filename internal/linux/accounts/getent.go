package accounts

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"time"
)

// maxGetents is how many lookups run at once.
const maxGetents = 32

// getentTimeout is longer than any request waits, so that a slow answer still serves later requests.
const getentTimeout = 30 * time.Second

// The exit statuses of getent that are answers.
const (
	statusNoDatabase = 1 // some C libraries have no initgroups
	statusNotFound   = 2
)

type getent struct {
	program  string
	unusable error
	timeout  time.Duration
	slots    chan struct{}
}

// findGetent returns nil if the machine has none.
func findGetent(guarded *Guarded) *getent {
	program, err := exec.LookPath("getent")
	if err != nil {
		return nil
	}
	if resolved, err := filepath.EvalSymlinks(program); err == nil {
		program = resolved
	}
	g := newGetent(program)
	// The thread that starts a program cannot be interrupted until it has been read, which may stop the whole daemon.
	if _, inside := guarded.inside(program); inside {
		g.unusable = fmt.Errorf("%s is inside the guarded directory, so the daemon cannot run it", program)
	}
	return g
}

func newGetent(program string) *getent {
	return &getent{program: program, timeout: getentTimeout, slots: make(chan struct{}, maxGetents)}
}

// query is one run of getent. Sources, if set, replaces the database's line of nsswitch.conf.
type query struct{ database, key, sources string }

// ask returns "" if no entry was found, which is also what getent says if a source is unavailable.
func (g *getent) ask(q query) (string, error) {
	if q.key == "" || q.key[0] == '-' {
		return "", nil
	}
	if g.unusable != nil {
		return "", g.unusable
	}
	ctx, cancel := context.WithTimeout(context.Background(), g.timeout)
	defer cancel()
	select {
	case g.slots <- struct{}{}:
		defer func() { <-g.slots }()
	case <-ctx.Done():
		return "", errNoAnswer
	}
	args := []string{q.database, q.key}
	if q.sources != "" {
		args = append([]string{"-s", q.database + ":" + q.sources}, args...)
	}
	command := exec.CommandContext(ctx, g.program, args...)
	command.Dir, command.WaitDelay = "/", time.Second
	output, err := command.Output()
	switch status := command.ProcessState.ExitCode(); {
	case err == nil:
		return string(output), nil
	case status == statusNotFound || status == statusNoDatabase && q.database == "initgroups":
		return "", nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return "", errNoAnswer
	}
	return "", fmt.Errorf("getent %s %s: %w", q.database, q.key, err)
}

// unavailable reports whether a source answers "unavailable" or "try again". No exit status tells that from "not found".
// So it asks for a key of the local files, and lets the C library go on to those only if the source has not answered.
func (g *getent) unavailable(database, source, localKey string) bool {
	if line, _ := g.ask(query{database, localKey, source + " [NOTFOUND=return] files"}); line == "" {
		return false
	}
	line, err := g.ask(query{database, localKey, source})
	return line == "" && err == nil
}
