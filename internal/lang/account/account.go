// Package account defines what the model of a file system asks about users and processes, on any operating system.
package account

// User is an account. It is immutable.
type User struct {
	Name   string
	UID    uint32
	GID    uint32
	Groups []string // sorted names, that of GID included
}

// Directory looks accounts up. An error means that it cannot tell, as opposed to there being no such account.
type Directory interface {
	// User returns nil if the uid has no account, and the same pointer for as long as nothing about it changes.
	User(uid uint32) (*User, error)
	// UserName and GroupName return "" if there is no account.
	UserName(uid uint32) (string, error)
	GroupName(gid uint32) (string, error)
}

// Table is a Directory of given accounts.
type Table struct {
	Users  map[uint32]*User
	Groups map[uint32]string
}

// User implements Directory.
func (t *Table) User(uid uint32) (*User, error) { return t.Users[uid], nil }

// UserName implements Directory.
func (t *Table) UserName(uid uint32) (string, error) {
	if user := t.Users[uid]; user != nil {
		return user.Name, nil
	}
	return "", nil
}

// GroupName implements Directory.
func (t *Table) GroupName(gid uint32) (string, error) { return t.Groups[gid], nil }

// Processes describes running processes. Each method takes the id of a process or of any of its threads.
type Processes interface {
	// Exe returns the path of the program, or "" if that is unknown.
	Exe(thread uint32) string
	// Process returns the id of the process, and a name that no other process has had on any host, or "unknown".
	Process(thread uint32) (pid uint32, name string)
	// Groups returns the supplementary groups, as far as they are known.
	Groups(thread uint32) []uint32
}

// Service is a Directory that may have to wait for an answer.
type Service interface {
	Directory
	// Cached returns the same directory, except that it fails where it would wait. The lookup goes on in the background.
	Cached() Directory
}

// Needs says what a set of policies can tell about accounts, so that a Service need not look up the rest.
type Needs struct {
	// Any is false if the policies know users and groups only by number.
	Any bool
	// Groups are those whose members the policies pick by name. AllGroups says that they use a user's groups in some
	// other way too, and FileGroups that they read the name of a file's group.
	Groups                []string
	AllGroups, FileGroups bool
}
