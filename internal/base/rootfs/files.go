package rootfs

import (
	"errors"
	"math"
	"path"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// MaxFile is the largest file that is read.
const MaxFile = 16 << 20

// The reasons to refuse a file unread.
var (
	ErrTooLarge   = errors.New("larger than 16 MiB")
	ErrNotRegular = errors.New("a FIFO, socket or device, which could block the boot")
)

// OpenRegular opens a regular file for reading and returns its size. Anything
// else is refused before it is opened: opening a FIFO waits for a writer, and
// opening a watchdog arms it.
func OpenRegular(name string) (fd int, size int64, err error) {
	var st unix.Stat_t
	if err := unix.Stat(name, &st); err != nil {
		return -1, 0, noted(name, err)
	}
	return openRegular(name, &st)
}

func openRegular(name string, st *unix.Stat_t) (fd int, size int64, err error) {
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		fd, err = unix.Open(name, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
		return fd, st.Size, noted(name, err)
	case unix.S_IFDIR:
		return -1, 0, unix.EISDIR
	}
	return -1, 0, ErrNotRegular
}

// ReadFile reads a regular file of at most MaxFile bytes.
func ReadFile(name string) (string, error) {
	return readAndClose(OpenRegular(name))
}

// ReadStream is ReadFile for a file of any type, such as a pipe. It may block.
func ReadStream(name string) (string, error) {
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	return readAndClose(fd, 0, noted(name, err))
}

// ReadWhole reads a regular file of any size.
func ReadWhole(name string) (string, error) {
	fd, size, err := OpenRegular(name)
	if err != nil {
		return "", err
	}
	defer unix.Close(fd)
	return readUpTo(fd, size, math.MaxInt32-1)
}

// ReadValue reads a one-value file of /proc or /sys. It is "" if unreadable.
func ReadValue(name string) string {
	text, _ := ReadFile(name)
	return syntax.Trim(text)
}

// WriteValue writes a one-value file of /proc.
func WriteValue(name, value string) error {
	fd, err := unix.Open(name, unix.O_WRONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	_, err = unix.Write(fd, []byte(value))
	return err
}

func readAndClose(fd int, size int64, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer unix.Close(fd)
	return ReadAll(fd, size)
}

// ReadAll reads a descriptor to its end, or until it has given more than
// MaxFile bytes. size is what to expect: pipes and /proc claim 0.
func ReadAll(fd int, size int64) (string, error) {
	return readUpTo(fd, size, MaxFile)
}

func readUpTo(fd int, size int64, limit int) (string, error) {
	if size > int64(limit) {
		return "", ErrTooLarge
	}
	buf := make([]byte, max(size+1, 512))
	for have := 0; ; {
		if have == len(buf) {
			if have > limit {
				return "", ErrTooLarge
			}
			buf = append(buf, make([]byte, min(have, limit+1-have))...)
		}
		n, err := unix.Read(fd, buf[have:])
		switch {
		case err == unix.EINTR:
		case err != nil:
			return "", notedOn(fd, err)
		case n == 0:
			return unsafe.String(&buf[0], have), nil // no copy is needed, since nothing else refers to buf
		default:
			have += n
		}
	}
}

// ListDir returns the names in a directory, in no order. name is relative to the
// directory at, which may be unix.AT_FDCWD.
func ListDir(at int, name string) ([]string, error) {
	fd, err := unix.Openat(at, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, noted(name, err)
	}
	defer unix.Close(fd)
	var names []string
	var buf [2048]byte
	for {
		n, err := unix.Getdents(fd, buf[:])
		if err == unix.EINTR {
			continue
		}
		if n <= 0 {
			return names, noted(name, err)
		}
		_, _, names = unix.ParseDirent(buf[:n], -1, names)
	}
}

// Readlink returns the target of a link.
func Readlink(name string) (string, error) {
	for size := 256; ; size *= 4 {
		buf := make([]byte, size)
		n, err := unix.Readlink(name, buf)
		if err == unix.EINVAL { // not a link
			return "", err
		}
		if err != nil {
			return "", noted(name, err)
		}
		if n < size {
			return string(buf[:n]), nil
		}
	}
}

// Absolute returns a clean path that does not depend on the working directory.
func Absolute(name string) string {
	return path.Clean(AbsoluteUncleaned(name))
}

// AbsoluteUncleaned is Absolute, but keeps any "..", which after a link leads elsewhere.
func AbsoluteUncleaned(name string) string {
	if path.IsAbs(name) {
		return name
	}
	cwd, _ := unix.Getwd()
	return cwd + "/" + name
}

// SameFile reports whether two descriptions are of one file.
func SameFile(a, b *unix.Stat_t) bool {
	return a.Dev == b.Dev && a.Ino == b.Ino
}

// IsNotFound reports whether err means that a path leads nowhere.
func IsNotFound(err error) bool {
	return err == unix.ENOENT || err == unix.ENOTDIR
}
