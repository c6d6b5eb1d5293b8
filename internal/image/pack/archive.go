package pack

import (
	"context"
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// WriteArchive writes entries as a cpio archive, with no owner and no time.
func WriteArchive(entries []Entry, out io.Writer) error {
	return writeStream(out, func(archive *initramfs.Writer) error { return addEntries(archive, withDirectories(entries)) })
}

// writeStream writes a plain archive, with the members that fill adds.
func writeStream(out io.Writer, fill func(*initramfs.Writer) error) error {
	stream := initramfs.NewStoreWriter(out, decompress.None)
	return finishStream(initramfs.NewWriter(stream), stream, fill)
}

func finishStream(archive *initramfs.Writer, stream io.Closer, fill func(*initramfs.Writer) error) error {
	if err := fill(archive); err != nil {
		return err
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return stream.Close()
}

// writeAddition is writeStream for an archive that starts with an addition's record. With a
// compressor, the record is still only stored, and the other members are a second stream.
func writeAddition(ctx context.Context, out io.Writer, format decompress.Format, compressor *initramfs.Compressor, addition record.Addition, fill func(*initramfs.Writer) error) error {
	stored := initramfs.NewStoreWriter(out, format)
	archive := initramfs.NewWriter(stored)
	if err := archive.StartAddition(addition); err != nil {
		return err
	}
	if compressor == nil {
		return finishStream(archive, stored, fill)
	}
	if err := stored.Close(); err != nil {
		return err
	}
	return compressor.Compress(ctx, out, func(in io.Writer) error {
		buffered := initramfs.NewStoreWriter(in, decompress.None)
		archive.ContinueIn(buffered)
		return finishStream(archive, buffered, fill)
	})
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
