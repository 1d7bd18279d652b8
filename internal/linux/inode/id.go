// Package inode reads from the file system what the model needs to know of a file.
package inode

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

// atHandleFID asks for a handle that only identifies. Linux 6.5 added it, for file systems that cannot open by handle.
const atHandleFID = 0x200

// IDs gives files the ids that policies and histories know them by. The zero value is ready, and safe for concurrent
// use.
//
// An id is the inode number and a digest of the file handle. The handle holds a generation, so a reused inode number
// gets a new id, and on NFS it is the server's, so all clients agree. Device numbers play no part, since they change
// from one boot to the next. Stored histories contain ids: never change how they are made.
type IDs struct {
	volumes sync.Map // volume by st_dev
}

type volume struct {
	salt          unix.Fsid
	stableHandles bool
}

// Of returns the id of the file with that name in a directory, or of fd itself if the name is empty. O_PATH descriptors
// will do, and symlinks are not followed. dev and ino are the file's st_dev and st_ino.
func (ids *IDs) Of(fd int, name string, dev, ino uint64) (string, error) {
	v, err := ids.volumeOf(fd, name, dev)
	if err != nil {
		return "", err
	}
	mark, err := v.mark(fd, name)
	if err != nil {
		return "", err
	}
	var room [160]byte
	digested := binary.LittleEndian.AppendUint32(room[:0], uint32(v.salt.Val[0]))
	digested = binary.LittleEndian.AppendUint32(digested, uint32(v.salt.Val[1]))
	digest := sha256.Sum256(append(digested, mark...))
	id := append(strconv.AppendUint(room[:0], ino, 10), '-')
	return string(hex.AppendEncode(id, digest[:6])), nil
}

// mark returns what tells the file from earlier ones with its inode number: its handle, or else its time of birth.
func (v volume) mark(fd int, name string) ([]byte, error) {
	if v.stableHandles {
		handle, _, err := unix.NameToHandleAt(fd, name, unix.AT_EMPTY_PATH)
		if errors.Is(err, unix.EOPNOTSUPP) {
			handle, _, err = unix.NameToHandleAt(fd, name, unix.AT_EMPTY_PATH|atHandleFID)
		}
		switch {
		case err == nil:
			return handle.Bytes(), nil
		case !unsupported(err):
			return nil, err
		}
	}
	var stat unix.Statx_t
	if err := unix.Statx(fd, name, unix.AT_EMPTY_PATH|unix.AT_SYMLINK_NOFOLLOW, unix.STATX_BTIME, &stat); err != nil {
		return nil, err
	}
	if stat.Mask&unix.STATX_BTIME == 0 {
		return nil, nil
	}
	return binary.LittleEndian.AppendUint64(nil, uint64(stat.Btime.Sec)*1e9+uint64(stat.Btime.Nsec)), nil
}

// unsupported covers old kernels, plain file systems, and the system call filters of containers.
func unsupported(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EPERM)
}

func (ids *IDs) volumeOf(fd int, name string, dev uint64) (volume, error) {
	if known, ok := ids.volumes.Load(dev); ok {
		return known.(volume), nil
	}
	if name != "" {
		var err error
		if fd, err = unix.Openat(fd, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0); err != nil {
			return volume{}, err
		}
		defer Close(fd)
	}
	var stat unix.Statfs_t
	if err := unix.Fstatfs(fd, &stat); err != nil {
		return volume{}, err
	}
	// A FUSE handle lasts only as long as the kernel caches the file.
	v := volume{stableHandles: stat.Type != unix.FUSE_SUPER_MAGIC}
	// These derive f_fsid from their UUID, and most others from the device number.
	if stat.Type == unix.EXT4_SUPER_MAGIC || stat.Type == unix.BTRFS_SUPER_MAGIC {
		v.salt = stat.Fsid
	}
	ids.volumes.Store(dev, v)
	return v, nil
}

// Close closes a descriptor through which nothing was written, so that an error would say nothing.
func Close(fd int) { _ = unix.Close(fd) }
