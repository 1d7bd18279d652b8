package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"
)

// goTool runs go in a way in which it finds the runtime.
type goTool struct {
	env []string
	// before and after go around the user's flags, to be overridden by them or to override them.
	before, after []string
}

func (g *goTool) command(args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), g.env...)
	return cmd
}

func (g *goTool) flags(users []string) []string { return slices.Concat(g.before, users, g.after) }

// query returns the JSON values that go prints.
func query[T any](g *goTool, args ...string) (values []*T, err error) {
	out, err := g.command(args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, errors.New(strings.TrimSpace(string(exit.Stderr)))
	} else if err != nil {
		return nil, fmt.Errorf("lascogo needs Go: %w", err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		values = append(values, new(T))
		if err := decoder.Decode(values[len(values)-1]); err != nil {
			return nil, fmt.Errorf("reading what go %s printed: %w", args[0], err)
		}
	}
	return values, nil
}

// attend runs a command in the foreground, and passes signals on to it so that lascogo lives to remove its files.
func attend(cmd *exec.Cmd) error {
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	if err := cmd.Start(); err != nil {
		return err
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case received := <-signals:
			_ = cmd.Process.Signal(received) // it may have ended
		case err := <-done:
			return err
		}
	}
}
