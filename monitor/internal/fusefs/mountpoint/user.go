package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// attachAsUser has fusermount3 mount, and send the connection back over a socket.
func (t *Target) attachAsUser() (device int, err error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	local, remote := pair[0], os.NewFile(uintptr(pair[1]), "socket")
	defer func() { _ = unix.Close(local) }()

	options := "default_permissions,subtype=" + subtype + ",fsname=" + escapeOption(t.Source)
	for _, option := range t.options() {
		options += "," + option.name
	}
	err = fusermount([]*os.File{remote}, "-o", options, "--", t.Dir)
	_ = remote.Close()
	if err != nil && hint.Of(err) == "" {
		err = hint.With(err, "without root, mount on a directory that you own and can write to")
	}
	if err == nil {
		device, err = receiveDescriptor(local)
	}
	if err != nil {
		return -1, fmt.Errorf("cannot mount on %q: %w", t.Dir, err)
	}
	return device, nil
}

var escapeOption = strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace

func receiveDescriptor(socket int) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, length, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC|unix.MSG_DONTWAIT)
	if err != nil {
		return -1, fmt.Errorf("no answer from fusermount3: %w", err)
	}
	if messages, _ := unix.ParseSocketControlMessage(control[:length]); len(messages) == 1 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
			return fds[0], nil
		}
	}
	return -1, errors.New("fusermount3 sent no descriptor")
}

func unmountAsUser(dir string, detach bool) error {
	if detach {
		return fusermount(nil, "-u", "-z", "--", dir)
	}
	return fusermount(nil, "-u", "--", dir)
}

func fusermount(inherited []*os.File, args ...string) error {
	program, err := exec.LookPath("fusermount3")
	if err != nil {
		return hint.With(errors.New("fusermount3 is not in PATH, and only root can do without it"),
			"install the fuse3 package, or run as root")
	}
	cmd := exec.Command(program, args...)
	cmd.Env = []string{"_FUSE_COMMFD=3", "LC_ALL=C"}
	cmd.ExtraFiles = inherited
	output, err := cmd.CombinedOutput()
	switch message := strings.TrimSpace(string(output)); {
	case err == nil:
		return nil
	case strings.HasSuffix(message, "resource busy"):
		return unix.EBUSY
	case strings.HasSuffix(message, "could not determine username"):
		return hint.With(errors.New(safetext.Line(message)), "fusermount3 mounts only for a user who has an account")
	case message != "":
		return errors.New(safetext.Line(message))
	}
	return fmt.Errorf("fusermount3: %w", err)
}
