package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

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

func (t *Target) attachAsRoot(dead int) (int, error) {
	device, err := openDevice()
	if err != nil {
		return -1, err
	}
	mount, err := t.detachedMount(device)
	if err == nil {
		if dead > 0 {
			err = replace(t.Dir, dead, mount)
		} else {
			err = move(mount, t.Dir, 0)
		}
		_ = unix.Close(mount)
	}
	if err == nil {
		return device, nil
	}
	_ = unix.Close(device)
	err = fmt.Errorf("cannot mount on %q: %w", t.Dir, err)
	if errors.Is(err, os.ErrPermission) {
		err = hint.With(err, "mounting as root needs CAP_SYS_ADMIN; in a container, add --cap-add SYS_ADMIN")
	}
	return -1, err
}

// detachedMount makes a mount that is not yet anywhere.
func (t *Target) detachedMount(device int) (int, error) {
	context, err := unix.Fsopen("fuse", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return -1, err
	}
	defer func() { _ = unix.Close(context) }()

	const longestValue = 255
	values := [][2]string{
		{"source", t.Source[:min(len(t.Source), longestValue)]}, {"subtype", subtype},
		{"fd", strconv.Itoa(device)}, {"rootmode", "40000"},
		{"user_id", "0"}, {"group_id", strconv.Itoa(os.Getegid())},
	}
	for _, value := range values {
		if err := unix.FsconfigSetString(context, value[0], value[1]); err != nil {
			return -1, fmt.Errorf("option %s: %w", value[0], err)
		}
	}
	for _, flag := range []string{"default_permissions", "allow_other"} {
		if err := unix.FsconfigSetFlag(context, flag); err != nil {
			return -1, fmt.Errorf("option %s: %w", flag, err)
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

// option is a restriction as fusermount3 and fsmount(2) spell it.
type option struct {
	name      string
	attribute int
}

func (r Restrictions) options() (options []option) {
	add := func(wanted bool, name string, attribute int) {
		if wanted {
			options = append(options, option{name, attribute})
		}
	}
	add(r.ReadOnly, "ro", unix.MOUNT_ATTR_RDONLY)
	add(r.NoSuid, "nosuid", unix.MOUNT_ATTR_NOSUID)
	add(r.NoDev, "nodev", unix.MOUNT_ATTR_NODEV)
	add(r.NoExec, "noexec", unix.MOUNT_ATTR_NOEXEC)
	return options
}

func move(mount int, dir string, flags int) error {
	return unix.MoveMount(mount, "", unix.AT_FDCWD, dir, unix.MOVE_MOUNT_F_EMPTY_PATH|flags)
}
