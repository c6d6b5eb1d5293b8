package pack

import (
	"fmt"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// copyAttributes gives a new file the owner, the extended attributes and the mode of an old
// one. An ACL is an extended attribute. It changes only what differs, since FAT refuses most changes.
func copyAttributes(from, to *os.File, was os.FileInfo, warn func(text string)) error {
	now, err := to.Stat()
	if err == nil && !hasSameOwner(now, was) {
		err = to.Chown(int(statOf(was).Uid), int(statOf(was).Gid))
	}
	if err != nil {
		return causedBy("its owner cannot be kept", err)
	}
	if err := copyExtendedAttributes(int(from.Fd()), int(to.Fd()), warn); err != nil {
		return causedBy("its ACL or extended attributes cannot be kept", err)
	}
	now, err = to.Stat() // an ACL changes the mode
	if err == nil && now.Mode() != was.Mode() {
		err = to.Chmod(was.Mode())
	}
	return causedBy("its mode cannot be kept", err)
}

func statOf(info os.FileInfo) *syscall.Stat_t {
	return info.Sys().(*syscall.Stat_t)
}

// isSharedForReading reports whether anyone but its owner may read a file.
func isSharedForReading(info os.FileInfo) bool {
	return info.Mode()&0o044 != 0
}

func hasSameOwner(a, b os.FileInfo) bool {
	return statOf(a).Uid == statOf(b).Uid && statOf(a).Gid == statOf(b).Gid
}

func copyExtendedAttributes(from, to int, warn func(text string)) error {
	wanted, err := extendedAttributes(from)
	if err != nil {
		return err
	}
	present, err := extendedAttributes(to)
	if err != nil {
		return err
	}
	const acl = "system.posix_acl_access"
	_, isInherited := present[acl]
	if _, isWanted := wanted[acl]; isInherited && !isWanted { // from the directory's default
		if err := unix.Fremovexattr(to, acl); err != nil {
			return err
		}
	}
	for name, value := range wanted {
		now, isPresent := present[name]
		switch {
		case name == "security.ima", name == "security.evm":
			warn(fmt.Sprintf("its attribute %s vouches for the old content, and is left out: sign the image again, if it was signed", name))
		case !isPresent || now != value:
			if err := unix.Fsetxattr(to, name, []byte(value), 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// extendedAttributes returns the value of each by its name.
func extendedAttributes(fd int) (map[string]string, error) {
	const kernelLimit = 64 << 10 // for the list, and for a value
	buf := make([]byte, kernelLimit)
	n, err := unix.Flistxattr(fd, buf)
	if err == unix.ENOTSUP || err == unix.ENOSYS {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for _, name := range strings.FieldsFunc(string(buf[:n]), func(r rune) bool { return r == 0 }) {
		n, err := unix.Fgetxattr(fd, name, buf)
		if err != nil {
			return nil, err
		}
		values[name] = string(buf[:n])
	}
	return values, nil
}
