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
	// value is the open flags, the mode, the length or the uid; group is the gid.
	value, group argument
	// numbers are by architecture, and absent where it lacks the call.
	numbers [len(architectures)]int
}

// architectures are x86-64, aarch64, and the i386 calls that any x86-64 process can make.
var architectures = [...]string{"c000003e", "c00000b7", "40000003"}

const (
	absent = -1
	// flagsInRecord is where openat2's are.
	flagsInRecord argument = "oflag"
)

func numbers(amd64, arm64, i386 int) [len(architectures)]int { return [...]int{amd64, arm64, i386} }

var signatures = map[string]signature{
	"open":              {op: fsmodel.Open, value: "a1", numbers: numbers(2, absent, 5)},
	"openat":            {op: fsmodel.Open, dir: "a0", value: "a2", numbers: numbers(257, 56, 295)},
	"openat2":           {op: fsmodel.Open, dir: "a0", value: flagsInRecord, numbers: numbers(437, 437, 437)},
	"open_by_handle_at": {op: fsmodel.Open, value: "a2", numbers: numbers(304, 265, 342)},
	"creat":             {op: fsmodel.Open, does: fsmodel.Write | fsmodel.Truncate, numbers: numbers(85, absent, 8)},
	"execve":            {op: fsmodel.Open, does: fsmodel.Exec, numbers: numbers(59, 221, 11)},
	"execveat":          {op: fsmodel.Open, does: fsmodel.Exec, dir: "a0", numbers: numbers(322, 281, 358)},

	"mkdir":     {op: fsmodel.Create, numbers: numbers(83, absent, 39)},
	"mkdirat":   {op: fsmodel.Create, dir: "a0", numbers: numbers(258, 34, 296)},
	"mknod":     {op: fsmodel.Create, numbers: numbers(133, absent, 14)},
	"mknodat":   {op: fsmodel.Create, dir: "a0", numbers: numbers(259, 33, 297)},
	"symlink":   {op: fsmodel.Create, numbers: numbers(88, absent, 83)},
	"symlinkat": {op: fsmodel.Create, dir: "a1", numbers: numbers(266, 36, 304)},
	"bind":      {op: fsmodel.Create, numbers: numbers(49, 200, 361)},

	"unlink":   {op: fsmodel.Delete, numbers: numbers(87, absent, 10)},
	"rmdir":    {op: fsmodel.Delete, numbers: numbers(84, absent, 40)},
	"unlinkat": {op: fsmodel.Delete, dir: "a0", numbers: numbers(263, 35, 301)},

	"rename":    {op: fsmodel.Rename, numbers: numbers(82, absent, 38)},
	"renameat":  {op: fsmodel.Rename, dir: "a0", toDir: "a2", numbers: numbers(264, 38, 302)},
	"renameat2": {op: fsmodel.Rename, dir: "a0", toDir: "a2", numbers: numbers(316, 276, 353)},
	"link":      {op: fsmodel.Link, numbers: numbers(86, absent, 9)},
	"linkat":    {op: fsmodel.Link, dir: "a0", toDir: "a2", numbers: numbers(265, 37, 303)},

	"truncate":   {op: fsmodel.SetAttr, does: fsmodel.Truncate, value: "a1", numbers: numbers(76, 45, 92)},
	"truncate64": {op: fsmodel.SetAttr, does: fsmodel.Truncate, numbers: numbers(absent, absent, 193)},
	"chmod":      {op: fsmodel.SetAttr, does: fsmodel.Chmod, value: "a1", numbers: numbers(90, absent, 15)},
	"fchmod":     {op: fsmodel.SetAttr, does: fsmodel.Chmod, value: "a1", numbers: numbers(91, 52, 94)},
	"fchmodat":   {op: fsmodel.SetAttr, does: fsmodel.Chmod, dir: "a0", value: "a2", numbers: numbers(268, 53, 306)},
	"fchmodat2":  {op: fsmodel.SetAttr, does: fsmodel.Chmod, dir: "a0", value: "a2", numbers: numbers(452, 452, 452)},
	"chown":      {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2", numbers: numbers(92, absent, 212)},
	"fchown":     {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2", numbers: numbers(93, 55, 207)},
	"lchown":     {op: fsmodel.SetAttr, does: fsmodel.Chown, value: "a1", group: "a2", numbers: numbers(94, absent, 198)},
	"fchownat":   {op: fsmodel.SetAttr, does: fsmodel.Chown, dir: "a0", value: "a2", group: "a3", numbers: numbers(260, 54, 298)},

	"utime":            {op: fsmodel.SetAttr, does: fsmodel.Utime, numbers: numbers(132, absent, 30)},
	"utimes":           {op: fsmodel.SetAttr, does: fsmodel.Utime, numbers: numbers(235, absent, 271)},
	"futimesat":        {op: fsmodel.SetAttr, does: fsmodel.Utime, dir: "a0", numbers: numbers(261, absent, 299)},
	"utimensat":        {op: fsmodel.SetAttr, does: fsmodel.Utime, dir: "a0", numbers: numbers(280, 88, 320)},
	"utimensat_time64": {op: fsmodel.SetAttr, does: fsmodel.Utime, dir: "a0", numbers: numbers(absent, absent, 412)},

	"setxattr":      {op: fsmodel.SetXattr, numbers: numbers(188, 5, 226)},
	"lsetxattr":     {op: fsmodel.SetXattr, numbers: numbers(189, 6, 227)},
	"fsetxattr":     {op: fsmodel.SetXattr, numbers: numbers(190, 7, 228)},
	"setxattrat":    {op: fsmodel.SetXattr, dir: "a0", numbers: numbers(463, 463, 463)},
	"removexattr":   {op: fsmodel.RemoveXattr, numbers: numbers(197, 14, 235)},
	"lremovexattr":  {op: fsmodel.RemoveXattr, numbers: numbers(198, 15, 236)},
	"fremovexattr":  {op: fsmodel.RemoveXattr, numbers: numbers(199, 16, 237)},
	"removexattrat": {op: fsmodel.RemoveXattr, dir: "a0", numbers: numbers(466, 466, 466)},
}

// byNumber holds the signatures by architecture and number.
var byNumber = func() map[string]map[uint32]*signature {
	tables := map[string]map[uint32]*signature{}
	for i, architecture := range architectures {
		tables[architecture] = map[uint32]*signature{}
		for _, s := range signatures {
			if s.numbers[i] != absent {
				tables[architecture][uint32(s.numbers[i])] = &s
			}
		}
	}
	return tables
}()

// These have the same values on all three architectures, whatever the one that reads the log.
const (
	atCurrentDirectory = 0xffffff9c // -100
	unchangedID        = 0xffffffff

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
