package mark

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/inode"
	"github.com/lascofs/lascofs/internal/linux/statedir"
)

// The names of the attribute. Root uses the trusted one, which the directory's owner can neither read nor forge.
const (
	trustedXattr = "trusted.lascofs.history"
	userXattr    = "user.lascofs.history"
)

// IsXattr reports whether an extended attribute is a mark, which a mount must hide from its users.
func IsXattr(name string) bool { return name == trustedXattr || name == userXattr }

const (
	fileExtension = ".mark"
	// maxSize and maxLocation keep a mark within one page, even if every byte of its location is escaped.
	maxSize     = 4096
	maxLocation = 512
)

// Directory is the two places in which a guarded directory's mark is kept.
type Directory struct {
	fd     int
	id     string
	source string
}

// markFile is the contents of the file.
type markFile struct {
	Mark
	// Directory is the id of the directory. One that is made anew under the same name does not inherit the mark.
	Directory string `json:"directory"`
}

// Of returns the marks of the directory with that resolved path and descriptor, which may be O_PATH.
func Of(source string, fd int) *Directory {
	d := &Directory{fd: fd, source: source}
	var stat unix.Stat_t
	if unix.Fstat(fd, &stat) == nil {
		d.id, _ = new(inode.IDs).Of(fd, "", stat.Dev, stat.Ino) // without an id, the name alone must do
	}
	return d
}

func (d *Directory) procName() string { return "/proc/self/fd/" + strconv.Itoa(d.fd) }

func xattrName() string {
	if os.Geteuid() == 0 && statedir.SystemOwner() == 0 {
		return trustedXattr
	}
	return userXattr
}

// Found is what Read finds.
type Found struct {
	Marks []Mark
	// Durable says that the directory has the attribute, or could be given it.
	Durable bool
}

// Read returns the marks. A file that a crash has left garbled counts as none. After an error, the file's mark is
// still returned.
func (d *Directory) Read() (found Found, err error) {
	var file markFile
	if d.readFile(&file) == nil && file.Directory == d.id && file.Head.Seq > 0 {
		found.Marks = append(found.Marks, file.Mark)
	}
	data := make([]byte, maxSize)
	size, err := unix.Getxattr(d.procName(), xattrName(), data)
	switch {
	case errors.Is(err, unix.ENODATA):
		// Replacing what does not exist changes nothing, and fails with another error if attributes cannot be written.
		found.Durable = errors.Is(unix.Setxattr(d.procName(), xattrName(), []byte("{}"), unix.XATTR_REPLACE), unix.ENODATA)
		return found, nil
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, os.ErrPermission):
		return found, nil
	case err == nil:
		var m Mark
		if err = json.Unmarshal(data[:size], &m); err == nil {
			found.Marks, found.Durable = append(found.Marks, m), true
		}
	}
	if err != nil {
		return found, fmt.Errorf("cannot read the attribute %s of %s: %w", xattrName(), d.source, err)
	}
	return found, nil
}

func (d *Directory) readFile(into *markFile) error {
	name, err := statedir.Default(d.source, fileExtension)
	if err != nil {
		return err
	}
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return json.NewDecoder(io.LimitReader(file, maxSize)).Decode(into)
}

func (m Mark) shortened() Mark {
	m.Location = strings.ToValidUTF8(m.Location[:min(len(m.Location), maxLocation)], "?")
	return m
}

// WriteXattr sets the attribute.
func (d *Directory) WriteXattr(m Mark) error {
	data, err := json.Marshal(m.shortened())
	if err != nil {
		return err
	}
	return os.NewSyscallError("setxattr", unix.Setxattr(d.procName(), xattrName(), data, 0))
}

// WriteFile writes the file, and does not sync it.
func (d *Directory) WriteFile(m Mark) error {
	data, err := json.Marshal(markFile{m.shortened(), d.id})
	if err != nil {
		return err
	}
	return overwrite(d.source, fileExtension, append(data, bytes.Repeat([]byte{' '}, maxSize-len(data))...))
}

// overwrite writes a file of the state directory in place: after a truncation or a rename, ext4 would flush it.
func overwrite(dir, extension string, data []byte) error {
	name, err := statedir.Default(dir, extension)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}
