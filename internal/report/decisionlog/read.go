package decisionlog

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

const (
	followInterval = 100 * time.Millisecond
	maxLineBytes   = 64 << 20
)

// Line is what people are shown of a line of the log.
type Line struct {
	Time time.Time
	// Label says in a word or two what the line is about: "denied", "baseline", "warning".
	Label string
	// Text is safe on a terminal.
	Text string
}

// Parse reads a line of the log. It reports false for one that is not JSON, such as part of the report of a crash.
func Parse(raw []byte) (Line, bool) {
	var fields struct {
		Time                             time.Time
		Kind, Level, Message, Hint, User string
		Exe                              string
		Refused, Permissive              bool
	}
	if json.Unmarshal(raw, &fields) != nil || fields.Kind == "" {
		return Line{Text: safetext.Line(string(raw))}, false
	}
	line := Line{fields.Time, outcome(fields.Kind, fields.Refused, fields.Permissive), fields.Message}
	if fields.Kind == kindNotice {
		line.Label = fields.Level
	}
	if fields.Exe != "" {
		line.Text += fmt.Sprintf(" (%s running %s)", fields.User, fields.Exe)
	}
	if fields.Hint != "" {
		line.Text += " (" + fields.Hint + ")"
	}
	line.Label, line.Text = safetext.Line(line.Label), safetext.Line(line.Text)
	return line, true
}

// ReadFile passes each line of a log, which may be compressed, to visit. With follow it goes on until the context ends, into the new file
// when the log is rotated.
func ReadFile(ctx context.Context, name string, follow bool, visit func(raw []byte) error) error {
	for {
		if info, err := os.Stat(name); err == nil && !info.Mode().IsRegular() {
			return hint.With(fmt.Errorf("the log %s is not a file that can be read back", name),
				"look where its lines are sent, or mount with --log FILE")
		}
		file, err := os.Open(name)
		if err != nil {
			return hint.With(fmt.Errorf("cannot read the log: %w", err),
				"it is for the mount's owner; if it was moved away, send the daemon SIGHUP to start a new one")
		}
		source, err := decompress(file)
		if follow = follow && source == nil; follow {
			source = tail{ctx, file}
		} else if source == nil {
			source = file
		}
		if err == nil {
			err = ReadLines(name, source, visit)
		}
		if err := errors.Join(err, file.Close()); err != nil || !follow || ctx.Err() != nil {
			return err
		}
	}
}

// tail reads a file until another has taken its name.
type tail struct {
	ctx  context.Context
	file *os.File
}

func (t tail) Read(p []byte) (int, error) {
	for {
		last := t.ctx.Err() != nil || t.replaced()
		if n, err := t.file.Read(p); last || !errors.Is(err, io.EOF) {
			return n, err
		}
		offset, _ := t.file.Seek(0, io.SeekCurrent)
		if info, err := t.file.Stat(); err == nil && info.Size() < offset { // rotated by truncation
			return 0, io.EOF
		}
		time.Sleep(followInterval)
	}
}

// replaced waits for the new file to have a line: until then the daemon may still be writing to the old one.
func (t tail) replaced() bool {
	ours, err := t.file.Stat()
	named, namedErr := os.Stat(t.file.Name())
	return err == nil && namedErr == nil && !os.SameFile(ours, named) && named.Size() > 0
}

// ReadJournal is ReadFile for the entries of the journal that fit journalctl's matches.
func ReadJournal(ctx context.Context, matches []string, follow bool, visit func(raw []byte) error) error {
	args := []string{"--quiet", "--no-pager", "--all", "--output=cat"}
	if follow {
		args = append(args, "--follow", "--no-tail")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var complaint strings.Builder
	cmd := exec.CommandContext(ctx, "journalctl", append(args, matches...)...)
	cmd.Stderr = &complaint
	out, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err = cmd.Start(); err == nil {
		if err := ReadLines("the journal", out, visit); err != nil {
			return err
		}
		err = cmd.Wait()
	}
	if err != nil && ctx.Err() == nil {
		return hint.With(fmt.Errorf("cannot read the journal: %w %s", err, strings.TrimSpace(complaint.String())),
			"this needs journalctl and the right to read the journal; or mount with --log FILE")
	}
	return nil
}

// ReadLines passes each line of a log to visit.
func ReadLines(name string, r io.Reader, visit func([]byte) error) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxLineBytes)
	for lines.Scan() {
		if err := visit(lines.Bytes()); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("%s has a line of more than %d MiB, so it is not a decision log", name, maxLineBytes>>20)
	} else if lines.Err() != nil {
		return fmt.Errorf("cannot read %s: %w", name, lines.Err())
	}
	return nil
}
