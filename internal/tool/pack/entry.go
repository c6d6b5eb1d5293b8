package pack

import (
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

// Entry is one file of the image.
type Entry struct {
	// Path is absolute, as in the image.
	Path string
	Mode uint32
	// Data is the content, or a link's target, unless Source is set.
	Data string
	// Source is a file of this machine that has the content. It is read only as
	// the image is written, so that memory does not grow with the image.
	Source string
	// IsConfiguration is set for a file that other programs of the image may read too.
	IsConfiguration bool
}

const (
	plainFile  = unix.S_IFREG | 0o644
	executable = unix.S_IFREG | 0o755
	symlink    = unix.S_IFLNK | 0o777
)

// The numbers of /dev/null, the one device that is packed.
const nullMajor, nullMinor = 1, 3

// Read calls use with the entry's content and its size.
func (e Entry) Read(use func(content io.Reader, size int64) error) error {
	if e.Source == "" {
		return use(strings.NewReader(e.Data), int64(len(e.Data)))
	}
	fd, size, err := rootfs.OpenRegular(e.Source)
	if err != nil {
		return fileError(e.Source, err)
	}
	defer unix.Close(fd)
	return use(io.NewSectionReader(rootfs.Descriptor(fd), 0, size), size)
}

// warnOfPrivateFiles warns of each configuration file that others may not read,
// for an image that they may.
func warnOfPrivateFiles(entries []Entry, image string, warn func(line string)) {
	for _, e := range entries {
		if e.IsConfiguration && e.Mode&0o004 == 0 {
			warn(message.Printable(e.Path) + ": warning: this file is private, but others may be able to read it in " + message.Printable(image) +
				": make the image readable by root only")
		}
	}
}
