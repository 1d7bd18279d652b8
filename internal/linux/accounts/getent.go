package accounts

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// maxGetents is how many lookups run at once.
const maxGetents = 32

// The exit statuses of getent that are answers.
const (
	statusNoDatabase = 1 // some C libraries have no initgroups
	statusNotFound   = 2
)

type getent struct {
	program  string
	unusable error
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
	return &getent{program: program, slots: make(chan struct{}, maxGetents)}
}

// ask returns "" if there is no such entry.
func (g *getent) ask(database, key string, limit time.Duration) (string, error) {
	if g.unusable != nil {
		return "", g.unusable
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	select {
	case g.slots <- struct{}{}:
		defer func() { <-g.slots }()
	case <-ctx.Done():
		return "", errNoAnswer
	}
	command := exec.CommandContext(ctx, g.program, database, key)
	command.Dir, command.WaitDelay = "/", limit
	output, err := command.Output()
	switch status := command.ProcessState.ExitCode(); {
	case err == nil:
		return string(output), nil
	case status == statusNotFound || status == statusNoDatabase && database == "initgroups":
		return "", nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return "", errNoAnswer
	}
	return "", fmt.Errorf("getent %s %s: %w", database, key, err)
}

// user returns an account without its groups, or nil.
func (g *getent) user(key string, limit time.Duration) (*User, error) {
	if key == "" || key[0] == '-' {
		return nil, nil
	}
	line, err := g.ask("passwd", key, limit)
	return parseUser(line), err
}

func (g *getent) groupName(gid uint32, limit time.Duration) (string, error) {
	line, err := g.ask("group", decimal(gid), limit)
	if fields, _, ok := record(line); ok {
		return fields[0], nil
	}
	return "", err
}

func (g *getent) groupsOf(name string, limit time.Duration) ([]uint32, error) {
	line, err := g.ask("initgroups", name, limit)
	var gids []uint32
	for field := range strings.FieldsSeq(strings.TrimPrefix(line, name)) {
		if gid, ok := parseID(field); ok {
			gids = append(gids, gid)
		}
	}
	return gids, err
}
