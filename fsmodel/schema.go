package fsmodel

import (
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Schema describes the objects and events of a mount, against which policies are checked.
func Schema() *compile.Schema {
	text := func(name string, oneOf ...string) compile.Field {
		return compile.Field{Name: name, Kind: value.KindString, OneOf: oneOf}
	}
	number := func(name string) compile.Field { return compile.Field{Name: name, Kind: value.KindNumber} }
	flag := func(name string) compile.Field { return compile.Field{Name: name, Kind: value.KindBool} }
	moment := func(name string) compile.Field { return compile.Field{Name: name, Kind: value.KindTime} }
	return &compile.Schema{
		UserAttrs: []compile.Field{
			text("id"), text("type", "user"), number("uid"), text("name"), {Name: "groups", Kind: value.KindSet},
		},
		FileAttrs: []compile.Field{
			text("id"), text("type", "file"), text("kind", "regular", "dir", "symlink", "fifo", "socket", "device"),
			text("path"), text("name"), text("ext"), text("owner"), number("uid"), text("group"), number("gid"),
			number("mode"), flag("world_readable"), flag("world_writable"), flag("setuid"), flag("setgid"),
			number("size"), moment("mtime"),
		},
		Params: []compile.Field{
			text("method", "read", "write", "exec", "list", "create", "delete", "rename", "link",
				"chmod", "chown", "utime", "setxattr"),
			moment("time"),
			text("op", "open", "opendir", "create", "mkdir", "symlink", "mknod", "unlink", "rmdir", "rename", "exchange",
				"link", "truncate", "chmod", "chown", "utime", "setxattr", "removexattr"),
			number("pid"), text("process"), text("exe"),
			text("to"), text("target"), text("xattr"),
			number("new_mode"), number("new_uid"), number("new_gid"), number("new_size"), moment("new_mtime"),
		},
	}
}
