package monitor

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

// raise is problem.Raise for the start-up checks, some of which run before the log is open.
func (m *monitor) raise(key string, err error) {
	if m.notices == nil {
		m.onLogOpen = append(m.onLogOpen, func() { m.raise(key, err) })
		return
	}
	problem.Raise(m.notices, key, err)
}

// replaceProblems makes the errors the only standing problems of their kind. It is for checks that a reload repeats.
func (m *monitor) replaceProblems(kind string, errs ...error) {
	var keys []string
	for _, err := range errs {
		if err != nil {
			keys = append(keys, kind+":"+err.Error())
			m.raise(keys[len(keys)-1], err)
		}
	}
	if m.log == nil {
		return
	}
	for _, p := range m.log.Problems() {
		if kindOf(p.Key) == kind && !slices.Contains(keys, p.Key) {
			problem.Clear(m.notices, p.Key, "no longer true: "+p.Message)
		}
	}
}

func kindOf(key string) string {
	kind, _, _ := strings.Cut(key, ":")
	return kind
}

// startWarnings returns what the person who mounts should be told. A terminal has had the problems from the log.
func (m *monitor) startWarnings() []error {
	warnings := m.warnings
	if m.config.Terminal == nil {
		for _, p := range m.log.Problems() {
			warnings = append(warnings, hint.With(errors.New(p.Message), p.Hint))
		}
	}
	return warnings
}

// problems returns the standing problems, and those of the outputs, which cannot count on the log.
func (m *monitor) problems() (problems []control.Problem) {
	if m.recorder != nil {
		m.recorder.CheckFile()
	}
	for _, p := range m.log.Problems() {
		problems = append(problems, control.Problem{Kind: kindOf(p.Key), Message: p.Message, Hint: p.Hint, Since: p.Since})
	}
	add := func(kind string, err error) {
		problems = append(problems, control.Problem{Kind: kind, Message: err.Error(), Hint: hint.Of(err)})
	}
	if lost, err := m.log.Health(); err != nil {
		add("log", hint.With(fmt.Errorf("the log cannot be written, and has lost %s: %w", report.Count(lost, "line"), err),
			"make room for it, or move it away and send the daemon SIGHUP"))
	} else if lost > 0 {
		add("log", errors.New("the log has lost "+report.Count(lost, "line")+" while it was stuck or failing"))
	}
	if m.recorder != nil && m.recorder.Trouble() != nil {
		add("recording", m.recorder.Trouble())
	}
	return problems
}
