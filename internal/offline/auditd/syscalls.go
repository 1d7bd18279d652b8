package auditd

import "github.com/lascofs/lascofs/fsmodel"

// argument names one of the four that a SYSCALL record shows, or is empty.
type argument string

// signature says what a system call does, and where its arguments are.
type signature struct {
	op   fsmodel.Op
	does fsmodel.Acts // for an open, unless it has flags
	// dir is the descriptor that the path starts from, and toDir that of the new path.
	dir, toDir argument
	// value is the open flags, the mode, the length, the uid or the kind of socket call; group is the gid.
	value, group argument
	// shortIDs says that the uid and the gid have 16 bits.
	shortIDs bool
}

// flagsInRecord is where the flags of openat2 are.
const flagsInRecord argument = "oflag"

var signatures = map[string]signature{
	"open":              {op: fsmodel.Open, value: "a1"},
	"openat":            {op: fsmodel.Open, dir: "a0", value: "a2"},
	"openat2":           {op: fsmodel.Open, dir: "a0", value: flagsInRecord},
	"open_by_handle_at": {op: fsmodel.Open, value: "a2"},
	"creat":             {op: fsmodel.Open, does: fsmodel.Write | fsmodel.Truncate},
	"execve":            {op: fsmodel.Open, does: fsmodel.Exec},
	"execveat":          {op: fsmodel.Open, does: fsmodel.Exec, dir: "a0"},
	"uselib":            {op: fsmodel.Open, does: fsmodel.Exec},
	"acct":              {op: fsmodel.Open, does: fsmodel.Write},
	"swapon":            {op: fsmodel.Open, does: fsmodel.Read | fsmodel.Write},

	"mkdir":      {op: fsmodel.Create},
	"mkdirat":    {op: fsmodel.Create, dir: "a0"},
	"mknod":      {op: fsmodel.Create},
	"mknodat":    {op: fsmodel.Create, dir: "a0"},
	"symlink":    {op: fsmodel.Create},
	"symlinkat":  {op: fsmodel.Create, dir: "a1"},
	"bind":       {op: fsmodel.Create},
	"socketcall": {op: fsmodel.Create, value: "a0"},

	"unlink":   {op: fsmodel.Delete},
	"rmdir":    {op: fsmodel.Delete},
	"unlinkat": {op: fsmodel.Delete, dir: "a0"},

	"rename":    {op: fsmodel.Rename},
	"renameat":  {op: fsmodel.Rename, dir: "a0", toDir: "a2"},
	"renameat2": {op: fsmodel.Rename, dir: "a0", toDir: "a2"},
	"link":      {op: fsmodel.Link},
	"linkat":    {op: fsmodel.Link, dir: "a0", toDir: "a2"},

	"truncate":    {op: fsmodel.SetAttr, does: fsmodel.Truncate, value: "a1"},
	"truncate64":  {op: fsmodel.SetAttr, does: fsmodel.Truncate},
	"ftruncate":   {op: fsmodel.SetAttr, does: fsmodel.Truncate, value: "a1"},
	"ftruncate64": {op: fsmodel.SetAttr, does: fsmodel.Truncate},
	"chmod":       {op: fsmodel.SetAttr, does: fsmodel.Chmod, value: "a1"},
	"fchmod":      {op: fsmodel.SetAttr, does: fsmodel.Chmod, value: "a1"},
	"fchmodat":    {op: fsmodel.SetAttr, does: fsmodel.Chmod, dir: "a0", value: "a2"},
	"fchmodat2":   {op: fsmodel.SetAttr, does: fsmodel.Chmod, dir: "a0", value: "a2"},
	"chown":       {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2"},
	"fchown":      {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2"},
	"lchown":      {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2"},
	"chown16":     {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2", shortIDs: true},
	"fchown16":    {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2", shortIDs: true},
	"lchown16":    {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2", shortIDs: true},
	"fchownat":    {op: fsmodel.SetAttr, does: fsmodel.Chown, dir: "a0", value: "a2", group: "a3"},

	"utime":            {op: fsmodel.SetAttr, does: fsmodel.Utime},
	"utimes":           {op: fsmodel.SetAttr, does: fsmodel.Utime},
	"futimesat":        {op: fsmodel.SetAttr, does: fsmodel.Utime, dir: "a0"},
	"utimensat":        {op: fsmodel.SetAttr, does: fsmodel.Utime, dir: "a0"},
	"utimensat_time64": {op: fsmodel.SetAttr, does: fsmodel.Utime, dir: "a0"},

	"setxattr":      {op: fsmodel.SetXattr},
	"lsetxattr":     {op: fsmodel.SetXattr},
	"fsetxattr":     {op: fsmodel.SetXattr},
	"setxattrat":    {op: fsmodel.SetXattr, dir: "a0"},
	"removexattr":   {op: fsmodel.RemoveXattr},
	"lremovexattr":  {op: fsmodel.RemoveXattr},
	"fremovexattr":  {op: fsmodel.RemoveXattr},
	"removexattrat": {op: fsmodel.RemoveXattr, dir: "a0"},
}

// These have the same values on all the architectures, whatever the one that reads the log.
const (
	atCurrentDirectory = 0xffffff9c // -100
	unchangedID        = 0xffffffff
	socketcallBind     = 2

	flagsAccess    = 0o3
	flagReadOnly   = 0o0
	flagWriteOnly  = 0o1
	flagTruncate   = 0o1000
	flagPathOnly   = 0o10000000
	flagTemporary  = 0o20000000
	modeSetuid     = 0o4000
	modeSetgid     = 0o2000
	modeGroupExec  = 0o10
	modePermission = 0o7777
)
