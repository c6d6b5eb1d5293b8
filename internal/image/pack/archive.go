package pack

import (
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
)

// WriteArchive writes entries as a cpio archive, with no owner and no time.
func WriteArchive(entries []Entry, out io.Writer) error {
	return writeStream(out, decompress.None, func(archive *initramfs.Writer) error { return addEntries(archive, withDirectories(entries)) })
}

// writeStream writes one segment of an image, with the members that fill adds.
func writeStream(out io.Writer, format decompress.Format, fill func(*initramfs.Writer) error) error {
	stream := initramfs.NewStoreWriter(out, format)
	archive := initramfs.NewWriter(stream)
	if err := fill(archive); err != nil {
		return err
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return stream.Close()
}

// withDirectories puts each entry after the directories that it is in, for an image that is not known.
//
// The kernel deletes a link to make way for a directory of the same name, which
// would break an image whose /lib is a link. A name that ends in a slash makes it
// follow the link, and still creates a directory that is missing.
func withDirectories(entries []Entry) (all []Entry) {
	made := map[string]bool{"/": true}
	for _, e := range entries {
		for i := range len(e.Path) {
			if dir := e.Path[:i+1]; strings.HasSuffix(dir, "/") && !made[dir] {
				made[dir] = true
				all = append(all, Entry{Path: dir, Mode: unix.S_IFDIR | 0o755})
			}
		}
		all = append(all, e)
	}
	return all
}

func addEntries(archive *initramfs.Writer, entries []Entry) error {
	for _, e := range entries {
		if err := addEntry(archive, e); err != nil {
			return err
		}
	}
	return nil
}

func addEntry(archive *initramfs.Writer, e Entry) error {
	header := initramfs.Header{Name: e.Path[1:], Mode: e.Mode}
	if e.Mode&unix.S_IFMT == unix.S_IFCHR {
		header.Device = [2]uint32{nullMajor, nullMinor}
	}
	return e.Read(func(content io.Reader, size int64) error {
		if size >= 1<<32 {
			return fileError(e.Source, errors.New("it is too large for a cpio archive"))
		}
		header.Size = uint32(size)
		return archive.Add(header, content)
	})
}
