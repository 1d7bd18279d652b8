package fsmodel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// The file types in Linux's st_mode. Package syscall has other values on other systems.
const (
	modeType        = 0o170000
	modeFIFO        = 0o010000
	modeCharDevice  = 0o020000
	modeDir         = 0o040000
	modeBlockDevice = 0o060000
	modeSymlink     = 0o120000
	modeSocket      = 0o140000
)

// fileAttrCapacity holds a file's built-in attributes and a few labels.
const fileAttrCapacity = 19

func text(name, s string) event.Attr { return event.Attr{Name: name, Value: value.String(s)} }

func number[N int64 | uint32](name string, n N) event.Attr {
	return event.Attr{Name: name, Value: value.Int(int64(n))}
}

func flag(name string, set bool) event.Attr { return event.Attr{Name: name, Value: value.Bool(set)} }

// timeAttr keeps a time that is out of range at the nearer end, so that it still compares as it should.
func timeAttr(name string, t time.Time) event.Attr {
	const lastSecond = math.MaxInt64/int64(time.Second) - 1
	nanoseconds := t.UnixNano()
	if seconds := t.Unix(); seconds > lastSecond {
		nanoseconds = math.MaxInt64
	} else if seconds < -lastSecond {
		nanoseconds = math.MinInt64
	}
	return event.Attr{Name: name, Value: value.Time(nanoseconds)}
}

func (f *File) isDir() bool { return f.Mode&modeType == modeDir }

// hardLinked reports whether the file has several names, known or not.
func (f *File) hardLinked() bool { return len(f.Paths) > 1 || f.Links > 1 && !f.isDir() }

func (f *File) kind() string {
	switch f.Mode & modeType {
	case modeDir:
		return "dir"
	case modeSymlink:
		return "symlink"
	case modeFIFO:
		return "fifo"
	case modeSocket:
		return "socket"
	case modeCharDevice, modeBlockDevice:
		return "device"
	default:
		return "regular"
	}
}

// object returns a file under one of its names.
func (m *Model) object(l *lookups, f *File, path string) (*event.Object, error) {
	owner, err := l.UserName(f.UID)
	if l.fails(err, m.reads.owner) {
		return nil, fmt.Errorf("cannot tell the name of uid %d: %w", f.UID, err)
	}
	group, err := l.GroupName(f.GID)
	if l.fails(err, m.reads.group) {
		return nil, fmt.Errorf("cannot tell the name of gid %d: %w", f.GID, err)
	}
	id := f.ID
	if id == "" {
		id = "new-" + strconv.FormatUint(rand.Uint64(), 16)
	}
	block := &struct {
		object event.Object
		attrs  [fileAttrCapacity]event.Attr
	}{}
	attrs := appendName(block.attrs[:0], path)
	if !m.ageHidden {
		attrs = append(attrs, birthAttr(f.Birth))
	}
	attrs = append(attrs,
		text("kind", f.kind()),
		text("owner", nameOrNumber(owner, f.UID)), number("uid", f.UID),
		text("group", nameOrNumber(group, f.GID)), number("gid", f.GID),
		number("mode", f.Mode&0o7777),
	)
	attrs = append(appendModeFlags(attrs, f.Mode), number("size", f.Size), timeAttr("mtime", f.Mtime))
	block.object = event.Object{ID: value.String(id), Attrs: m.files.Append(attrs, path, f.Xattrs)}
	return &block.object, nil
}

// nameOnly returns a file with just the attributes that views are made from.
func (m *Model) nameOnly(path string, xattrs map[string]string) *event.Object {
	return &event.Object{Attrs: m.files.Append(appendName(make(event.Attrs, 0, 8), path), path, xattrs)}
}

func appendName(attrs event.Attrs, path string) event.Attrs {
	name, ext := path[strings.LastIndexByte(path, '/')+1:], ""
	if name == "" {
		name = "/"
	}
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		ext = strings.ToLower(name[dot+1:])
	}
	return append(attrs, text("path", path), text("type", "file"), text("name", name), text("ext", ext))
}

func appendModeFlags(attrs event.Attrs, mode uint32) event.Attrs {
	return append(attrs, flag("world_readable", mode&0o004 != 0), flag("world_writable", mode&0o002 != 0),
		flag("setuid", mode&0o4000 != 0), flag("setgid", mode&0o2000 != 0))
}

// AppendDerived appends the attributes of a file that follow from its path and its mode.
func AppendDerived(attrs event.Attrs, path string, mode uint32) event.Attrs {
	return appendModeFlags(appendName(attrs, path), mode)
}

// IsDerived reports whether AppendDerived gives an attribute.
func IsDerived(name string) bool {
	switch name {
	case "path", "type", "name", "ext", "world_readable", "world_writable", "setuid", "setgid":
		return true
	}
	return false
}

// LabelsOf returns the labels of a file that a model has described. They follow mtime, the last built-in attribute.
func LabelsOf(file *event.Object) event.Attrs {
	for i := len(file.Attrs) - 1; i >= 0; i-- {
		if file.Attrs[i].Name == "mtime" {
			return file.Attrs[i+1:]
		}
	}
	return nil
}

func nameOrNumber(name string, id uint32) string {
	if name != "" {
		return name
	}
	return strconv.FormatUint(uint64(id), 10)
}
