package pack

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/record"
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
	// IsUnpacked is set if Source is a module, and its content counts without any compression.
	IsUnpacked bool
	// Format is set for a configuration file, which other programs of the image may read too.
	Format dropin.Format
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
	if e.IsUnpacked {
		return ko.WithImage(fd, size, ko.MaxSize, func(image []byte) error { return use(bytes.NewReader(image), int64(len(image))) })
	}
	return use(io.NewSectionReader(rootfs.Descriptor(fd), 0, size), size)
}

// copyTo writes the entry's content, and returns its size.
func (e Entry) copyTo(out io.Writer) (size int64, err error) {
	err = e.Read(func(content io.Reader, whole int64) error {
		size, err = io.CopyN(out, content, whole)
		if err == io.EOF {
			return fileError(e.Source, errors.New("it changed while it was read"))
		}
		return err
	})
	return size, err
}

func (e Entry) isLink() bool {
	return e.Mode&unix.S_IFMT == unix.S_IFLNK
}

func (e Entry) isDirectory() bool {
	return e.Mode&unix.S_IFMT == unix.S_IFDIR
}

func (e Entry) isConfiguration() bool {
	return e.Format != ""
}

func (e Entry) othersMayRead() bool {
	return e.Mode&unix.S_IROTH != 0
}

// usualPath is the entry's path, as it was before any move to the private directory.
func (e Entry) usualPath() string {
	return strings.TrimPrefix(e.Path, dropin.PrivateDir)
}

// IsModprobeLink reports whether the entry is a link through which early-sysctl serves as modprobe.
func (e Entry) IsModprobeLink() bool {
	return e.isLink() && e.Data == record.Program
}

// isMask reports whether the entry is a configuration file that only hides its namesakes.
func (e Entry) isMask() bool {
	leadsToNull := e.isLink() && e.Data == rootfs.DevNull
	isEmpty := e.Data == "" || leadsToNull
	return e.isConfiguration() && isEmpty
}

// hash returns the hash of the entry's content or target, as a ledger has it.
func (e Entry) hash() (uint64, error) {
	if e.Source == "" {
		return e.dataHash(), nil
	}
	hash := record.NewHash()
	_, err := e.copyTo(hash)
	return hash.Sum64(), err
}

// dataHash is hash for an entry that has no Source.
func (e Entry) dataHash() uint64 {
	if e.isLink() {
		return record.Hash("-> " + e.Data)
	}
	return record.Hash(e.Data)
}

// warnOfPrivateFiles warns of each configuration file that others may not read,
// for an image that they may.
func warnOfPrivateFiles(entries []Entry, image string, warn func(line string)) {
	for _, e := range entries {
		if e.isConfiguration() && !e.othersMayRead() {
			warn(fmt.Sprintf("%s: warning: this file is private, but others may be able to read it in %s: make the image readable by root only",
				message.Printable(e.Path), message.Printable(image)))
		}
	}
}
