package inode

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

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
	path, get, list := "/proc/self/fd/"+strconv.Itoa(fd), unix.Getxattr, unix.Listxattr
	if name != "" {
		path, get, list = path+"/"+name, unix.Lgetxattr, unix.Llistxattr
	}
	var found map[string]string
	room := make([]byte, 256)
	for _, xattr := range wanted {
		size, err := get(path, xattr, room)
		if errors.Is(err, unix.ERANGE) {
			room = make([]byte, maxXattrBytes)
			size, err = get(path, xattr, room)
		}
		if errors.Is(err, unix.ENODATA) || errors.Is(err, unix.EOPNOTSUPP) ||
			errors.Is(err, unix.EACCES) && lacks(list, path, xattr) {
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

// lacks reports whether a file is known not to have an attribute. Listing them needs no permission, as reading one does.
func lacks(list func(string, []byte) (int, error), path, xattr string) bool {
	names := make([]byte, maxXattrBytes)
	size, err := list(path, names)
	return err == nil && !slices.Contains(strings.Split(string(names[:size]), "\x00"), xattr)
}
