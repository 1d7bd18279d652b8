package inode

import (
	"errors"
	"fmt"
	"strconv"

	"golang.org/x/sys/unix"
)

// maxXattrBytes is the kernel's XATTR_SIZE_MAX.
const maxXattrBytes = 64 << 10

// Xattrs returns those of the wanted extended attributes that a file has. It takes the file as IDs.Of does. One that
// cannot be read is an error, never taken for absent: a chmod must not hide a label.
func Xattrs(fd int, name string, wanted []string) (map[string]string, error) {
	if len(wanted) == 0 {
		return nil, nil
	}
	// The f*xattr calls refuse O_PATH descriptors. Following the link in /proc ends at the file, even at a symlink.
	path, get := "/proc/self/fd/"+strconv.Itoa(fd), unix.Getxattr
	if name != "" {
		path, get = path+"/"+name, unix.Lgetxattr
	}
	var found map[string]string
	room := make([]byte, 256)
	for _, xattr := range wanted {
		size, err := get(path, xattr, room)
		if errors.Is(err, unix.ERANGE) {
			room = make([]byte, maxXattrBytes)
			size, err = get(path, xattr, room)
		}
		if errors.Is(err, unix.ENODATA) || errors.Is(err, unix.EOPNOTSUPP) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("read the extended attribute %s: %w", xattr, err)
		}
		if found == nil {
			found = map[string]string{}
		}
		found[xattr] = string(room[:size])
	}
	return found, nil
}
