// Package tablecopy sees to it that a failed export lifts no wall. It keeps a copy of each table that was accepted, and
// judges the next version against that.
package tablecopy

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/linux/newfile"
)

const extension = ".csv"

// Dir is a directory of copies, which is made when the first is saved. The zero Dir holds none, and cannot save any.
type Dir string

// prefix starts the name of a table's copy. It is hashed because a name in backquotes may hold anything.
func prefix(t *policy.Table) string { return fmt.Sprintf("%.4x-", sha256.Sum256([]byte(t.Name))) }

func (d Dir) file(t *policy.Table) string {
	return filepath.Join(string(d), fmt.Sprintf("%s%.8x%s", prefix(t), sha256.Sum256(fmt.Append(nil, t.Path, t.Columns)), extension))
}

func (d Dir) files() (files []string) {
	entries, _ := os.ReadDir(string(d)) // there may be no directory yet
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == extension {
			files = append(files, filepath.Join(string(d), entry.Name()))
		}
	}
	return files
}

// checkPrivate refuses a directory in which someone else could have planted a copy, as beside a history in /tmp.
func (d Dir) checkPrivate() error {
	var stat unix.Stat_t
	if unix.Lstat(string(d), &stat) == nil && (int(stat.Uid) != os.Geteuid() || stat.Mode&0o022 != 0) {
		return fmt.Errorf("other users can change %s; remove it", d)
	}
	return nil
}

// Copy is a table as it was last accepted.
type Copy struct {
	Rows  *table.Rows
	Saved time.Time
}

// Read returns the copy of one of a set's tables, or nil if there is none. A table whose path or columns have changed is
// known by its name, if that leaves no doubt.
func (d Dir) Read(t *policy.Table, all []*policy.Table) (*Copy, error) {
	if err := d.checkPrivate(); err != nil {
		return nil, err
	}
	files, name := d.files(), d.file(t)
	exact := slices.Contains(files, name)
	if !exact {
		files = slices.DeleteFunc(files, func(file string) bool {
			return !strings.HasPrefix(filepath.Base(file), prefix(t)) ||
				slices.ContainsFunc(all, func(other *policy.Table) bool { return d.file(other) == file })
		})
		if len(files) != 1 {
			return nil, nil
		}
		name = files[0]
	}
	rows, found := table.ReadFile(name, t.Columns, time.UTC)
	switch info, err := os.Stat(name); {
	case rows != nil && err == nil:
		return &Copy{rows, info.ModTime()}, nil
	case exact:
		return nil, errors.Join(found, err)
	}
	return nil, nil // it has other columns
}

// Save makes the tables' present rows the only copies. It writes those for which changed is true, and those that have
// no copy.
func (d Dir) Save(tables []*policy.Table, changed func(*policy.Table) bool) error {
	stale := d.files()
	for _, t := range tables {
		at := slices.Index(stale, d.file(t))
		if at >= 0 {
			stale = slices.Delete(stale, at, at+1)
		}
		if at < 0 || changed(t) {
			if err := d.write(t); err != nil {
				return fmt.Errorf("cannot keep a copy of the table %s: %w", t.Path, err)
			}
		}
	}
	for _, name := range stale {
		if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func (d Dir) write(t *policy.Table) error {
	if d == "" {
		return errors.New("there is no state directory")
	}
	if err := errors.Join(os.MkdirAll(string(d), 0o700), d.checkPrivate()); err != nil {
		return err
	}
	file, err := newfile.Create(d.file(t))
	if err != nil {
		return err
	}
	defer file.Close()
	out := bufio.NewWriterSize(file, 1<<16)
	if err := errors.Join(t.Rows().WriteCSV(out), out.Flush()); err != nil {
		return err
	}
	return file.Replace()
}
