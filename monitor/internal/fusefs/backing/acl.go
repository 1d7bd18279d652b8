package backing

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"
)

// The extended attributes that hold POSIX ACLs.
const (
	AccessACL  = "system.posix_acl_access"
	DefaultACL = "system.posix_acl_default"
)

// The layout of their values, from linux/posix_acl_xattr.h.
const (
	aclHeaderSize = 4
	aclEntrySize  = 8

	tagOwner = 0x01
	tagGroup = 0x04
	tagMask  = 0x10
	tagOther = 0x20
)

// ACLPermissions returns the nine permission bits that stand for an ACL, and false for an empty one.
func ACLPermissions(acl []byte) (bits uint32, ok bool) {
	for at := aclHeaderSize; at+aclEntrySize <= len(acl); at += aclEntrySize {
		ok = true
		granted := uint32(binary.LittleEndian.Uint16(acl[at+2:]) & 7)
		switch binary.LittleEndian.Uint16(acl[at:]) {
		case tagOwner:
			bits |= granted << 6
		case tagGroup, tagMask: // entries are sorted, so a mask comes later and wins
			bits = bits&^0o070 | granted<<3
		case tagOther:
			bits |= granted
		}
	}
	return bits, ok
}

// CreationMask returns the permission bits that a new file in a directory will be denied: those that its default ACL
// lacks, or else the umask.
func (f File) CreationMask(umask uint32) (uint32, error) {
	acl, err := readXattr(func(value []byte) (int, error) { return f.Xattr(DefaultACL, value) })
	if errors.Is(err, unix.ENODATA) || errors.Is(err, unix.EOPNOTSUPP) {
		return umask, nil
	}
	if err != nil {
		return 0, err
	}
	if granted, ok := ACLPermissions(acl); ok {
		return 0o777 &^ granted, nil
	}
	return umask, nil
}
