package monitor

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// Config describes a mount, as the arguments and flags of lascofs mount do.
type Config struct {
	// Dir is the mount point, and Source the directory to show there: the same for a mount in place.
	Dir, Source string
	// Policies are files, or directories of them.
	Policies []string
	// History is a file or a URL of etcd. It defaults to a file in the state directory.
	History string
	// Log is the file of the decision log. It defaults to the journal, or without one to a file in the state directory.
	Log string
	// Record, if set, is a file to which every step is appended as a trace.
	Record string
	// AccessLog, if set, is the directory of the access log. Its key defaults to a file in the state directory, and its
	// entries are kept for ever unless there is a retention.
	AccessLog, AccessLogKey string
	AccessLogRetention      time.Duration
	AccessLogFileSize       int64
	// AccessLogRequired fails an operation whose entry cannot be put on disk.
	AccessLogRequired bool
	// Metrics, if set, is the TCP address on which Prometheus metrics are served.
	Metrics string
	// Auditors and Officers, if set, name the groups that have those roles.
	Auditors, Officers string

	// Permissive logs violations and refuses nothing.
	Permissive bool
	// NoPassthrough serves file data from this process even where the kernel could.
	NoPassthrough bool
	// The restrictions of mount(8).
	ReadOnly, NoSuid, NoDev, NoExec bool
	// KeepCovered leaves a dead mount when the context ends or the start fails, so that the directory stays closed.
	KeepCovered bool
	// RequireHistory refuses a history that lacks records which the directory is known to have had.
	RequireHistory bool

	// ReopenLog tells when the log's file has been rotated.
	ReopenLog <-chan os.Signal
	// Terminal, if set, is shown the warnings and errors of the running mount, and with a default Log every line.
	Terminal io.Writer
	// Heap, if set, tunes the garbage collector of the process.
	Heap HeapTuner
}

// ownFile is a file that the mount writes.
type ownFile struct {
	role, flag string
	name       *string
}

// ownFiles leaves out what is not kept in a file.
func (c *Config) ownFiles() []ownFile {
	files := []ownFile{
		{"history", "--history", &c.History}, {"log", "--log", &c.Log}, {"recording", "--record", &c.Record},
		{"access log", "--access-log", &c.AccessLog}, {"access log's key", "--access-log-key", &c.AccessLogKey},
	}
	return slices.DeleteFunc(files, func(f ownFile) bool {
		return *f.name == "" || f.name == &c.History && locate.IsURL(c.History)
	})
}

func (c *Config) tree() ownfiles.Tree { return ownfiles.Tree{Dir: c.Dir, Source: c.Source} }

// resolve makes every name independent of the working directory.
func (c *Config) resolve() (err error) {
	if len(c.Policies) == 0 {
		return hint.With(errors.New("no policy was given"), "name one with --policy FILE; 'lascofs init' starts one")
	}
	for _, dir := range []*string{&c.Dir, &c.Source} {
		if *dir, err = mounttable.Resolve(*dir); err != nil {
			return hint.With(err, cmp.Or(hint.Of(err), "name the directory to guard"))
		}
	}
	c.Policies = slices.Clone(c.Policies)
	for i, name := range c.Policies {
		if c.Policies[i], err = mounttable.Absolute(name); err != nil {
			return hint.With(err, cmp.Or(hint.Of(err), "give --policy the name of a file or a directory"))
		}
	}
	for _, file := range c.ownFiles() {
		if *file.name, err = mounttable.Absolute(*file.name); err != nil {
			return err
		}
	}
	return nil
}

// chooseOwnFiles fills in the defaults.
func (c *Config) chooseOwnFiles() (err error) {
	if err := c.chooseAccessLogKey(); err != nil {
		return err
	}
	if c.History == "" {
		if c.History, err = c.inStateDir("history", c.Source, statedir.History); err != nil {
			return err
		}
	}
	if c.Log != "" || decisionlog.HasJournal() {
		return nil
	}
	if c.Log, err = c.inStateDir("log", c.Source, statedir.Log); err != nil && !locate.IsURL(c.History) {
		c.Log, err = c.History+statedir.Log, nil // a user without a home has still named a good place
	}
	return err
}

// inStateDir returns the default name of a file that belongs to a directory, and makes its directory.
func (c *Config) inStateDir(role, owner, extension string) (string, error) {
	name, err := statedir.Default(owner, extension)
	if err != nil {
		return "", err
	}
	cure := "name another place with --" + role + " FILE"
	if err := c.tree().Outside(role, name); err != nil {
		return "", hint.With(err, cure)
	}
	dir := filepath.Dir(name)
	if err = os.MkdirAll(dir, 0o700); err == nil {
		err = unix.Access(dir, unix.W_OK)
	}
	if err != nil {
		return "", hint.With(fmt.Errorf("cannot keep the %s in %s: %w", role, dir, err), cure)
	}
	return name, nil
}

// checkOwnFiles checks that the mount's users cannot reach its files, and that none would be written over another or
// over a policy.
func (c *Config) checkOwnFiles(policyFiles []string) error {
	taken := slices.Clone(policyFiles)
	for _, file := range c.ownFiles() {
		if err := c.tree().Outside(file.role, *file.name); err != nil {
			return hint.With(err, "use "+file.flag+" to name a file outside it, where the mount's users cannot reach it")
		}
		if slices.ContainsFunc(taken, func(other string) bool { return ownfiles.Same(other, *file.name) }) {
			return hint.With(fmt.Errorf("%s cannot be the %s too", *file.name, file.role),
				"give the policy, the history, the log and the recording a file each")
		}
		taken = append(taken, *file.name)
	}
	return nil
}

// protectOwnFiles runs after the files have been opened for writing.
func (c *Config) protectOwnFiles() (warnings []error) {
	for _, file := range c.ownFiles() {
		ownfiles.MakePrivate(*file.name)
		if problem, _ := ownfiles.CheckProtected(file.role, *file.name); problem != nil {
			warnings = append(warnings, problem)
		}
	}
	return warnings
}
