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
	formatted := func(name string, format compile.Format) compile.Field {
		return compile.Field{Name: name, Kind: value.KindString, Format: format}
	}
	number := func(name string) compile.Field { return compile.Field{Name: name, Kind: value.KindNumber} }
	mode := func(name string) compile.Field {
		return compile.Field{Name: name, Kind: value.KindNumber, Format: compile.FileMode}
	}
	size := func(name string) compile.Field {
		return compile.Field{Name: name, Kind: value.KindNumber, Format: compile.FileSize}
	}
	flag := func(name string) compile.Field { return compile.Field{Name: name, Kind: value.KindBool} }
	moment := func(name string) compile.Field { return compile.Field{Name: name, Kind: value.KindTime} }
	return &compile.Schema{
		System: "a mount",
		Classes: []compile.Class{
			{Name: compile.UserClass, Attrs: []compile.Field{
				formatted("id", compile.UserID), text("type", "user"), number("uid"),
				{
					Name: "name", Kind: value.KindString, Format: compile.UserName,
					Unstable: "renaming the account would shed its past; bind uid, which a rename keeps",
				},
				{
					Name: "groups", Kind: value.KindSet, Format: compile.GroupName,
					Unstable: `joining or leaving any group would shed the user's past; test one group, as in "staff" in groups`,
				},
			}},
			{Name: compile.FileClass, Attrs: []compile.Field{
				text("id"), text("type", "file"), text("kind", "regular", "dir", "symlink", "fifo", "socket", "device"),
				formatted("path", compile.Path), formatted("name", compile.FileName), formatted("ext", compile.FileExt),
				formatted("owner", compile.UserName), number("uid"), formatted("group", compile.GroupName), number("gid"),
				mode("mode"), flag("world_readable"), flag("world_writable"), flag("setuid"), flag("setgid"),
				size("size"), moment("mtime"), {Name: "age", Kind: value.KindDuration, Hideable: true},
			}},
		},
		Methods: []compile.Method{
			fileMethod("read"), fileMethod("write", size("new_size")), fileMethod("exec"), fileMethod("list"),
			fileMethod("create", text("target")), fileMethod("delete"),
			fileMethod("rename", formatted("to", compile.Path)), fileMethod("link", formatted("to", compile.Path)),
			fileMethod("chmod", mode("new_mode")), fileMethod("chown", number("new_uid"), number("new_gid")),
			fileMethod("utime", moment("new_mtime")), fileMethod("setxattr", formatted("xattr", compile.XattrName)),
		},
		Params: []compile.Field{
			moment("time"),
			text("op", "open", "opendir", "create", "mkdir", "symlink", "mknod", "unlink", "rmdir", "rename", "exchange",
				"link", "truncate", "chmod", "chown", "utime", "setxattr", "removexattr"),
			{Name: "pid", Kind: value.KindNumber, Unstable: newProcess},
			{Name: "process", Kind: value.KindString, Unstable: newProcess},
			{
				Name: "exe", Kind: value.KindString, Format: compile.Program,
				Unstable:  "users control this: they can run a copy of a program; join on the user's node instead",
				Forgeable: "anyone can run a copy of a program, or make one pass for another; give the program an account, and test the user",
			},
		},
	}
}

const newProcess = "users control this: they can start a new process for each step; join on the user's node instead"

func fileMethod(name string, params ...compile.Field) compile.Method {
	return compile.Method{Name: name, Callers: []string{compile.UserClass}, Receiver: compile.FileClass, Params: params}
}
