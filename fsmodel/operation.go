package fsmodel

import "time"

// Caller is who asks for an operation.
type Caller struct {
	UID, GID uint32
	// Groups are the supplementary ones. They count only for a uid without an account; see Model.Identify.
	Groups []uint32
	// PID is the process, or any of its threads; 0 if it is not known.
	PID uint32
	// Exe and Process are the parameters of those names. Where Process is empty, a live model reads both from /proc.
	Exe, Process string
}

// File is a file of any kind at one moment.
type File struct {
	// ID is empty for a file that does not exist yet.
	ID string
	// Paths holds every name known for the file, from the root of the tree and with a leading slash. The first is the
	// one in use. A file without a name has its last one, or one in the directory that it was opened in.
	Paths []string
	// Mode is st_mode: the kind and the permissions.
	Mode     uint32
	UID, GID uint32
	// Links is st_nlink.
	Links uint32
	Size  int64
	Mtime time.Time
	// Birth is the zero time if it is not known. The file then counts as old.
	Birth time.Time
	// Xattrs holds those of Model.LabelXattrs that the file has.
	Xattrs map[string]string
}

// Op is the kind of an operation. It says which fields of an Operation count, besides Caller and File.
type Op uint8

// The operations.
const (
	Open        Op = iota // Does; After if it truncates. For a directory it is a listing.
	Create                // File is as it will be; Does if it is also an open; Target for a symlink
	Delete                // unlink or rmdir
	Rename                // To; Other if it replaces a file; Beneath
	Exchange              // Other; Beneath
	Link                  // To
	SetAttr               // Does; After. A change of ACL is one that does Chmod.
	SetXattr              // Xattr; After if it is among Model.LabelXattrs
	RemoveXattr           // as SetXattr
	Update                // After. It is no event, only a new state: a write or a truncation through a descriptor.
)

// Acts is a set of the things that an Open, a Create or a SetAttr does.
type Acts uint8

// The acts.
const (
	Read Acts = 1 << iota
	Write
	Exec
	Truncate // by path or by O_TRUNC
	Chmod
	Chown
	Utime
)

// Operation is what a file system is about to do for one system call.
type Operation struct {
	Op     Op
	Does   Acts
	Caller Caller

	// File is what the operation acts on, as it is now.
	File *File
	// After is File as it will be, or nil if nothing but its name changes.
	After *File

	// To is the new path.
	To string
	// Other is the file that a rename replaces or an exchange swaps with. Its first path is the one affected.
	Other *File
	// Beneath holds, under their present paths, the files inside a moved directory for which Model.Affects is true.
	Beneath []*File
	// OnlyBeneath leaves everything but Beneath out of the step. See Parts.
	OnlyBeneath bool
	// AllNamesKnown says that a name which the Paths of a file lack is outside the tree.
	AllNamesKnown bool

	// Xattr is the name of an extended attribute.
	Xattr string
	// Target is what a new symlink points to.
	Target string
}
