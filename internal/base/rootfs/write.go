package rootfs

import (
	"path"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// MakeDir creates a directory of the root, and its parents, if need be. It returns
// the name by which system calls reach it.
func (r Root) MakeDir(dir string) (host string, err error) {
	if r.Exists(dir) || dir == "/" {
		return r.HostPath(dir)
	}
	if r.HasNode(dir) { // a link to what is yet to be made
		if _, err := r.Resolve(dir); err == unix.ELOOP {
			return "", err
		}
		if chain := r.LinkChain(dir); len(chain) > 1 {
			return r.MakeDir(chain[len(chain)-1])
		}
	}
	parent, err := r.MakeDir(path.Dir(dir))
	if err != nil {
		return "", err
	}
	host = path.Join(parent, path.Base(dir))
	if err := unix.Mkdir(host, 0o755); err != nil && err != unix.EEXIST {
		return "", err
	}
	return host, unix.Fchmodat(unix.AT_FDCWD, host, 0o755, 0)
}

// Replace writes a file atomically, with a mode that no umask changes. If durable
// is set, the content is on the disk before it takes the name.
func Replace(name, text string, mode uint32, durable bool) error {
	temp := path.Dir(name) + "/.early-sysctl." + strconv.Itoa(unix.Getpid()) // hidden, so never read as a drop-in
	_ = unix.Unlink(temp)
	fd, err := unix.Open(temp, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, mode)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	err = unix.Fchmod(fd, mode)
	if err == nil {
		err = message.WriteAll(fd, text)
	}
	if err == nil && durable {
		err = unix.Fsync(fd)
	}
	if err == nil {
		err = unix.Rename(temp, name)
	}
	if err != nil {
		_ = unix.Unlink(temp)
	}
	return err
}
