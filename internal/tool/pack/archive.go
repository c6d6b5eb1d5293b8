package pack

import (
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/decompress"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/tool/initramfs"
)

// WriteArchive writes entries as a cpio archive, with no owner and no time.
func WriteArchive(entries []Entry, out io.Writer) error {
	return writeStream(out, decompress.None, func(archive *initramfs.Writer) error { return addEntries(archive, entries) })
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

// addEntries adds each entry after the directories that it is in.
//
// The kernel deletes a link to make way for a directory of the same name, which
// would break an image whose /lib is a link. A name that ends in a slash makes it
// follow the link, and still creates a directory that is missing.
func addEntries(archive *initramfs.Writer, entries []Entry) error {
	made := map[string]bool{"/": true}
	for _, e := range entries {
		for i := range len(e.Path) {
			dir := e.Path[:i+1]
			if !strings.HasSuffix(dir, "/") || made[dir] {
				continue
			}
			made[dir] = true
			if err := addEntry(archive, Entry{Path: dir, Mode: unix.S_IFDIR | 0o755}); err != nil {
				return err
			}
		}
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

// ToStandardOutput writes the archive of --pack=-. If that is appended to a file
// and fails, the file is cut back to its old length.
func ToStandardOutput(entries []Entry, warn func(line string)) error {
	var file unix.Stat_t
	_ = unix.Fstat(unix.Stdout, &file) // if it is closed, the write says so
	isFile := file.Mode&unix.S_IFMT == unix.S_IFREG
	if !isFile || file.Mode&0o044 != 0 {
		warnOfPrivateFiles(entries, "the archive", warn)
	}
	if !isFile {
		return WriteArchive(entries, rootfs.Descriptor(unix.Stdout))
	}
	return undoUnlessDone(unix.Stdout, func() { _ = unix.Ftruncate(unix.Stdout, file.Size) }, func(out io.Writer) error {
		if file.Size > 0 {
			// lz4 has no end mark, so the kernel reads on until it finds four zeros.
			if _, err := io.WriteString(out, "\x00\x00\x00\x00"+initramfs.Padding(file.Size)); err != nil {
				return err
			}
		}
		if err := WriteArchive(entries, out); err != nil {
			return err
		}
		return unix.Fsync(unix.Stdout) // some file systems report a full disk only now
	})
}
