package control

import (
	"bytes"
	"context"
	"io"
	"io/fs"
)

// The calls behind lascofs access. Files are read in parts, so that no call lasts long however slow the reader is.
var (
	// OpenAccessLog returns once all that has been decided is on disk and signed.
	OpenAccessLog = Method[struct{}, *AccessLogStatus]{Name: "access", Role: Auditor}
	ListAccessLog = Method[struct{}, []string]{Name: "access: list files", Role: Auditor}
	// ReadAccessLog streams a part of a file, and says whether the file exists.
	ReadAccessLog = Method[AccessLogPart, bool]{Name: "access: read a file", Role: Auditor}
)

// AccessLogStatus describes a mount's access log.
type AccessLogStatus struct {
	Dir      string `json:"dir"`
	Required bool   `json:"required"`
	// Retention is in words, and empty if entries are kept for ever.
	Retention string `json:"retention,omitempty"`
	// Key is the public key, and KeyFile holds it.
	Key     string `json:"key"`
	KeyFile string `json:"key_file"`
}

// AccessLogPart is a part of a file in the log's directory.
type AccessLogPart struct {
	Name   string `json:"name"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
}

// AccessLogFiles is the directory of a mount's access log, read through its daemon.
type AccessLogFiles struct {
	Context context.Context //nolint:containedctx // it lasts for one command, and a Read takes none
	Daemon  Daemon
}

// List returns the names of the files of entries.
func (d AccessLogFiles) List() ([]string, error) {
	return ListAccessLog.Call(d.Context, d.Daemon, struct{}{})
}

// Open returns a file. If that does not exist, reading it says so.
func (d AccessLogFiles) Open(name string) (io.ReadCloser, error) {
	return io.NopCloser(&remoteFile{dir: d, next: AccessLogPart{Name: name, Length: 32 << 10}}), nil
}

type remoteFile struct {
	dir   AccessLogFiles
	next  AccessLogPart
	part  bytes.Buffer
	atEnd bool
}

func (f *remoteFile) Read(p []byte) (int, error) {
	const maxPart = 4 << 20
	if f.part.Len() == 0 && !f.atEnd {
		exists, err := ReadAccessLog.Stream(f.dir.Context, f.dir.Daemon, f.next, nil, &f.part)
		if err == nil && !exists {
			err = fs.ErrNotExist
		}
		if err != nil {
			return 0, &fs.PathError{Op: "read", Path: f.next.Name, Err: err}
		}
		got := int64(f.part.Len())
		f.atEnd, f.next.Offset, f.next.Length = got < f.next.Length, f.next.Offset+got, min(8*f.next.Length, maxPart)
	}
	return f.part.Read(p)
}
