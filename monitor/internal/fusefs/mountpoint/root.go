package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const devicePath = "/dev/fuse"

func openDevice() (int, error) {
	device, err := unix.Open(devicePath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err == nil {
		return device, nil
	}
	advice := "load FUSE with modprobe fuse; in a container, add --device /dev/fuse"
	if errors.Is(err, os.ErrPermission) {
		advice = "run as root, or have root allow it with chmod 666 /dev/fuse; in a container, add --device /dev/fuse"
	}
	return -1, hint.With(fmt.Errorf("cannot open %s: %w", devicePath, err), advice)
}

func (t *Target) attachAsRoot(server Server, dead int) error {
	device, err := openDevice()
	if err != nil {
		return err
	}
	mount, err := t.detachedMount(device)
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // a seccomp filter may allow only mount(2)
		if err = t.mountDirectly(device); err == nil {
			return t.connectAttached(server, device)
		}
	}
	if err != nil {
		_ = unix.Close(device)
		return t.mountFailure(err)
	}
	defer func() { _ = unix.Close(mount) }()
	if err := server.Connect(device, true); err != nil {
		return err
	}
	tree := -1
	if server != (noServer{}) {
		if tree, err = cloneTree(mount, device, t.Dir); err != nil {
			return t.mountFailure(err)
		}
	}
	if tree < 0 {
		server.UsePlainRoot()
		return t.mountFailure(t.place(mount, dead))
	}
	defer func() { _ = unix.Close(tree) }()
	return t.mountFailure(t.place(tree, dead))
}

func (t *Target) place(mount, dead int) error {
	if dead > 0 {
		return replace(t.Dir, dead, mount)
	}
	return move(mount, t.Dir, 0)
}

func (t *Target) mountFailure(err error) error {
	if err == nil {
		return nil
	}
	err = fmt.Errorf("cannot mount on %q: %w", t.Dir, err)
	if errors.Is(err, os.ErrPermission) {
		err = hint.With(err, "mounting as root needs CAP_SYS_ADMIN; in a container, add --cap-add SYS_ADMIN")
	}
	return err
}

// fuseOptions returns the names and values of the file system's options. A flag has no value.
func fuseOptions(device int) [][2]string {
	return [][2]string{
		{"fd", strconv.Itoa(device)}, {"rootmode", "40000"}, {"user_id", "0"}, {"group_id", strconv.Itoa(os.Getegid())},
		{"default_permissions"}, {"allow_other"},
	}
}

// mountDirectly is the old way to mount. It has no synthetic root, and leaves a dead mount under the new one.
func (t *Target) mountDirectly(device int) error {
	var data []string
	for _, option := range fuseOptions(device) {
		data = append(data, strings.TrimSuffix(option[0]+"="+option[1], "="))
	}
	var flags uintptr
	for _, option := range t.options() {
		flags |= option.flag
	}
	return unix.Mount(t.Source, t.Dir, mounttable.Type, flags, strings.Join(data, ","))
}

// detachedMount makes a mount that is not yet anywhere.
func (t *Target) detachedMount(device int) (int, error) {
	context, err := unix.Fsopen("fuse", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return -1, err
	}
	defer func() { _ = unix.Close(context) }()

	const longestValue = 255
	options := append(fuseOptions(device), [2]string{"source", t.Source[:min(len(t.Source), longestValue)]}, [2]string{"subtype", subtype})
	for _, option := range options {
		if option[1] == "" {
			err = unix.FsconfigSetFlag(context, option[0])
		} else {
			err = unix.FsconfigSetString(context, option[0], option[1])
		}
		if err != nil {
			return -1, fmt.Errorf("option %s: %w", option[0], err)
		}
	}
	if err := unix.FsconfigCreate(context); err != nil {
		return -1, err
	}
	attributes := 0
	for _, option := range t.options() {
		attributes |= option.attribute
	}
	return unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, attributes)
}

// option is a restriction as fusermount3, fsmount(2) and mount(2) spell it.
type option struct {
	name      string
	attribute int
	flag      uintptr
}

func (r Restrictions) options() (options []option) {
	add := func(wanted bool, name string, attribute int, flag uintptr) {
		if wanted {
			options = append(options, option{name, attribute, flag})
		}
	}
	add(r.ReadOnly, "ro", unix.MOUNT_ATTR_RDONLY, unix.MS_RDONLY)
	add(r.NoSuid, "nosuid", unix.MOUNT_ATTR_NOSUID, unix.MS_NOSUID)
	add(r.NoDev, "nodev", unix.MOUNT_ATTR_NODEV, unix.MS_NODEV)
	add(r.NoExec, "noexec", unix.MOUNT_ATTR_NOEXEC, unix.MS_NOEXEC)
	return options
}

func move(mount int, dir string, flags int) error {
	return unix.MoveMount(mount, "", unix.AT_FDCWD, dir, unix.MOVE_MOUNT_F_EMPTY_PATH|flags)
}
