// Package fusefs serves a directory through FUSE, and asks a Guard before each operation that a policy can see.
//
// The kernel checks Unix permissions itself. What reaches this package is carried out on the files
// beneath, always in the same order:
//
//  1. Claim the nodes involved, so that their paths and attributes hold still (package tree).
//  2. Reach the files, and describe them from their descriptors.
//  3. Work out what they will be afterwards.
//  4. Have the guard judge and record that, and act on the same descriptors.
//
// A new file has no id until it exists. So a create is put to the guard twice: as predicted, before anything is made,
// and as it turned out, for the record. The kernel keeps the directory locked meanwhile.
//
// Data bypasses the daemon where the kernel offers passthrough. That cannot be revoked, and any file can be renamed
// under a rule, so while some policy limits sizes, files opened for writing do without it.
//
// Nothing that the kernel caches depends on the policies or on the caller. Every open comes here, and a change of
// policies has nothing to invalidate.
package fusefs

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync/atomic"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/inode"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/conn"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/locks"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// Options are the choices of a mount that its Target does not hold.
type Options struct {
	// NoPassthrough has the daemon serve all data.
	NoPassthrough bool
	// Permissive lets through the links and renames that would get EXDEV.
	Permissive bool
	// SubordinateOwner, if set, names the user who may run processes under a uid besides their own, or returns "".
	// With checkAccount it is exact, and may wait for a directory service.
	SubordinateOwner func(uid uint32, checkAccount bool) string
	// Logger receives the file system's own warnings and errors.
	Logger *slog.Logger
	// NodesFreed, if set, is called each time that the kernel has forgotten half of many nodes. It must not block.
	NodesFreed func()
}

// Server serves one mount.
type Server struct{ fs *fileSystem }

// fileSystem answers the kernel. The operations that it leaves out get ENOSYS, so that the kernel does them itself.
type fileSystem struct {
	fuse.RawFileSystem

	guard  Guard
	logger *slog.Logger
	kernel *conn.Conn
	creds  *creds.Switcher

	nodes       *tree.Table
	handles     handles
	descriptors *fdcache.Cache
	ids         inode.IDs
	identities  identities
	births      births
	links       linkSearch
	hazards     hazards
	// caseless is a directory that has turned out to ignore case.
	caseless         atomic.Pointer[string]
	subordinateOwner func(uid uint32, checkAccount bool) string
	backings         backings
	orphans          orphans
	remotes          remotes
	locks            *locks.Table
	lastLock         atomic.Int64 // when a lock was last granted, in Unix nanoseconds

	nodePeak   nodePeak
	caching    caching
	stacked    bool // the source is itself on top of another file system
	privileged bool
	permissive bool
	// noPassthrough says why the daemon serves all data, or is empty.
	noPassthrough string
}

// Without these the kernel would split one system call into several requests, or hide what the daemon must know.
const neededCapabilities = fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_DONT_MASK | fuse.CAP_POSIX_ACL |
	fuse.CAP_HANDLE_KILLPRIV_V2 | fuse.CAP_SETXATTR_EXT

// Mount attaches a target and serves it. The target must stay open for as long as the server runs.
func Mount(target *mountpoint.Target, options Options, guard Guard) (*Server, error) {
	var beneath unix.Statfs_t
	if err := unix.Fstatfs(target.Tree, &beneath); err != nil {
		return nil, fmt.Errorf("cannot examine %q: %w", target.Source, err)
	}
	kind := uint32(beneath.Type)
	fs, err := newFileSystem(target, kind, options, guard)
	if err != nil {
		return nil, err
	}
	if err := target.Attach(fs); err != nil {
		return nil, err
	}
	if fs.privileged && !fs.creds.SeesOtherUsers() {
		problem.Raise(fs.logger, "no_ptrace", hint.With(
			errors.New("without CAP_SYS_PTRACE, exe is empty for other users, and their lsattr counts as a second read"),
			"mount again with that capability; in a container, add --cap-add SYS_PTRACE"))
	}
	return &Server{fs}, nil
}

func newFileSystem(target *mountpoint.Target, kind uint32, options Options, guard Guard) (*fileSystem, error) {
	fs := &fileSystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), guard: guard, logger: options.Logger,
		caching: cachingFor(target, kind), privileged: target.AllUsers, permissive: options.Permissive,
		subordinateOwner: options.SubordinateOwner,
		nodePeak:         nodePeak{halved: options.NodesFreed},
		stacked:          kind == unix.OVERLAYFS_SUPER_MAGIC || kind == unix.ECRYPTFS_SUPER_MAGIC,
		remotes:          remotes{nested: map[uint16]bool{}},
	}
	if options.NoPassthrough {
		fs.noPassthrough = "it was turned off"
	} else if !fs.privileged {
		fs.noPassthrough = "it needs root"
	}
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // Go has raised it as far as it goes
	if err != nil {
		return nil, err
	}
	// The rest is for requests in progress and for the other parts of the daemon.
	fs.descriptors = fdcache.New(int(min(limit.Cur, 1<<20)) / 2)
	if fs.creds, err = creds.NewSwitcher(); err != nil {
		return nil, err
	}
	fs.locks = locks.New(fs.descriptors)
	if fs.remotes.root, err = isRemote(backing.File(target.Tree)); err != nil {
		return nil, err
	}
	if fs.remotes.root && fs.noPassthrough == "" {
		fs.noPassthrough = "the file system beneath is not a local one"
	}
	// Without a synthetic root the kernel asks for the root's ACL on every path, so it is worth an open descriptor.
	root, err := backing.File(target.Tree).Child(".", true)
	if err != nil {
		root = backing.File(target.Tree)
	}
	fs.nodes, err = tree.New(root, tree.Options{
		Descriptors: fs.descriptors, Reborn: kind == unix.OVERLAYFS_SUPER_MAGIC, Forgotten: fs.forgotten,
		IgnoresCase: func(dir string) { fs.caseless.CompareAndSwap(nil, &dir) },
	})
	return fs, err
}

// Connect implements mountpoint.Server.
func (fs *fileSystem) Connect(device int, syntheticRoot bool) (err error) {
	options := fuse.MountOptions{
		Name: "lascofs", MaxBackground: 64, PanicHandler: fs.logPanic,
		EnableSymlinkCaching: true, EnableLocks: true, ExtraCapabilities: neededCapabilities,
	}
	if fs.noPassthrough != "" {
		options.DisabledCapabilities = fuse.CAP_PASSTHROUGH
	} else if fs.stacked {
		options.MaxStackDepth = 2
	}
	if fs.kernel, err = conn.New(device, fs, options); err != nil {
		return err
	}
	if !fs.kernel.Has(neededCapabilities) {
		_ = unix.Close(device)
		return hint.With(errors.New("this kernel's FUSE is too old"), "lascofs needs Linux 5.13 or later")
	}
	if fs.noPassthrough == "" {
		fs.noPassthrough = fs.probePassthrough()
	}
	fs.kernel.UseSyntheticRoot(syntheticRoot)
	fs.kernel.Start()
	return nil
}

// UsePlainRoot implements mountpoint.Server.
func (fs *fileSystem) UsePlainRoot() { fs.kernel.UseSyntheticRoot(false) }

func (fs *fileSystem) logPanic(cause any) fuse.Status {
	fs.logger.Error("a request failed with a panic", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
	return fuse.EIO
}

// Wait returns once the directory is unmounted, or Stop has been called, or the connection to the kernel has failed.
func (s *Server) Wait() error { return s.fs.kernel.Wait() }

// Stop waits for the operations in progress, after which the guard is not called again. If the directory is still
// mounted, it stays covered and refuses everything.
func (s *Server) Stop() { s.fs.kernel.Stop() }

// Passthrough reports whether the kernel moves data without the daemon, or why not.
func (s *Server) Passthrough() (on bool, whyNot string) {
	return s.fs.noPassthrough == "", s.fs.noPassthrough
}
