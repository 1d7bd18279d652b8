package decisionlog

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime/debug"
	"strings"

	"github.com/coreos/go-systemd/v22/journal"
)

// sink is where lines go. Only the async writer's goroutine calls it, so it may block.
type sink interface {
	write(entry) error
	reopen() error
	close() error
}

type fileSink struct {
	open    func() (*os.File, error)
	crashes bool
	file    *os.File
	line    []byte
	// torn says that the last write stopped in mid-line.
	torn bool
}

func (s *fileSink) write(e entry) error {
	if s.rotated() {
		_ = s.reopen() // the old file is better than none
	}
	s.line = s.line[:0]
	if s.torn {
		s.line = append(s.line, '\n')
	}
	s.line = append(e.appendJSON(s.line), '\n')
	n, err := s.file.Write(s.line)
	if n > 0 {
		s.torn = s.line[n-1] != '\n'
	}
	return err
}

// rotated reports whether the file has lost its name.
func (s *fileSink) rotated() bool {
	ours, err := s.file.Stat()
	if err != nil || !ours.Mode().IsRegular() || IsDescriptorName(s.file.Name()) {
		return false
	}
	named, err := os.Stat(s.file.Name())
	return err != nil || !os.SameFile(ours, named)
}

// IsDescriptorName is true of a name such as /dev/stdout, which leads elsewhere once the daemon has detached.
func IsDescriptorName(name string) bool {
	return strings.HasPrefix(name, "/dev/std") || strings.HasPrefix(name, "/dev/fd/") || strings.HasPrefix(name, "/proc/")
}

// reopen keeps the old file if the new one cannot be had.
func (s *fileSink) reopen() error {
	file, err := s.open()
	if err != nil {
		return err
	}
	if s.file != nil {
		_ = s.file.Close()
	}
	s.file, s.torn = file, endsInMidLine(file)
	if s.crashes {
		return debug.SetCrashOutput(file, debug.CrashOptions{})
	}
	return nil
}

// endsInMidLine is true of a log whose last writer was killed during a write.
func endsInMidLine(file *os.File) bool {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false
	}
	readable, err := os.Open(file.Name())
	if err != nil {
		return false
	}
	defer func() { _ = readable.Close() }()
	var last [1]byte
	_, err = readable.ReadAt(last[:], info.Size()-1)
	return err == nil && last[0] != '\n'
}

func (s *fileSink) close() error { return s.file.Close() }

// JournalField is the field of a journal entry that holds the guarded directory.
const JournalField = "LASCOFS_DIR"

// HasJournal reports whether systemd's journal is listening.
func HasJournal() bool { return journal.Enabled() }

type journalSink struct {
	stateless
	dir string
}

func (s journalSink) write(e entry) error {
	priority := journal.PriInfo
	if e.level() >= slog.LevelError {
		priority = journal.PriErr
	} else if e.level() >= slog.LevelWarn {
		priority = journal.PriWarning
	}
	fields := map[string]string{"SYSLOG_IDENTIFIER": "lascofs", JournalField: s.dir}
	return journal.Send(string(e.appendJSON(nil)), priority, fields)
}

type textSink struct {
	stateless
	to io.Writer
}

func (s textSink) write(e entry) error {
	_, err := fmt.Fprintln(s.to, "lascofs:", e.text())
	return err
}

type stateless struct{}

func (stateless) reopen() error { return nil }
func (stateless) close() error  { return nil }
