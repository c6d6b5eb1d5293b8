// Package ko reads one module's file: its bytes, however they are compressed, and what it
// says about itself.
package ko

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// MaxSize is the largest module that is decompressed in this process.
const MaxSize = 256 << 20

// MaxCompressionRatio is the most that real modules shrink when they are compressed.
const MaxCompressionRatio = 6

var errTooLarge = errors.New("it is larger than 256 MiB, or than half the memory that is free")

// damagedError is the error of a decompressor.
type damagedError struct{ error }

func (d damagedError) Error() string {
	return fmt.Sprintf("its file is damaged (%v): install it again", d.error)
}

// IsDamage reports whether an error is a fault of the file, which the kernel would refuse.
func IsDamage(err error) bool {
	_, isDamage := err.(damagedError)
	return isDamage
}

// IsTooLarge reports whether an error only means that the module takes more memory to decompress than we allow.
func IsTooLarge(err error) bool {
	return err == errTooLarge || err == decompress.ErrLargeWindow
}

// File is a module's file.
type File struct {
	Root rootfs.Root
	Path string
}

// Read calls use with the module's bytes, decompressed.
func (f File) Read(use func(image []byte) error) error {
	fd, size, err := f.Root.Open(f.Path)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return WithImage(fd, size, MaxSize, use)
}

// Storage is how a module is stored.
type Storage struct {
	// Format is the compression format, or "" for a plain module.
	Format decompress.Format
	// UnsupportedFeature is a feature that the kernel's own decompressor lacks, or "".
	UnsupportedFeature string
}

// StorageOf looks at the content and not at the name, since some image builders
// decompress a module and keep its name.
func StorageOf(fd int) Storage {
	var buf [14]byte
	n, _ := rootfs.Descriptor(fd).ReadAt(buf[:], 0) // a file that cannot be read fails again in WithImage
	return StorageOfStart(buf[:n])
}

// StorageOfStart is StorageOf for a file's first bytes.
func StorageOfStart(start []byte) Storage {
	var buf [14]byte
	n := copy(buf[:], start)
	const (
		xzCheck, xzCRC32, xzBlockFlags, xzFilters = 7, 1, 13, 3
		gzipFlags, gzipName                       = 3, 8
	)
	format := decompress.Detect(string(buf[:n]))
	switch {
	case format == decompress.XZ && buf[xzCheck] > xzCRC32:
		return Storage{format, "a CRC64 or SHA-256 check (use xz --check=crc32)"}
	case format == decompress.XZ && buf[xzBlockFlags]&xzFilters != 0:
		return Storage{format, "a filter besides LZMA2"}
	case format == decompress.Gzip && buf[gzipFlags]&^gzipName != 0:
		return Storage{format, "extra header fields"}
	case format == decompress.XZ || format == decompress.Gzip || format == decompress.Zstd:
		return Storage{Format: format}
	}
	return Storage{}
}

// WithImage calls use with a module's bytes, if there are at most limit. They
// are mapped, not on the heap, so that the memory is free again on return.
func WithImage(fd int, size int64, limit int, use func(image []byte) error) error {
	f := StorageOf(fd)
	var r io.Reader = io.NewSectionReader(rootfs.Descriptor(fd), 0, size)
	var failure error
	if f.Format != "" {
		r, failure = decompress.NewReader(f.Format, r)
		if failure == errors.ErrUnsupported {
			return fmt.Errorf("this kernel cannot decompress %s, and this tiny build has no decompressors: use the full build, or decompress the modules",
				strings.TrimSuffix(fmt.Sprintf("%s with %s", f.Format, f.UnsupportedFeature), " with "))
		}
		size *= MaxCompressionRatio
	}
	image, err := unix.Mmap(-1, 0, int(min(size, int64(limit)))+1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Munmap(image) }()
	have := 0
	for failure == nil {
		if have == len(image) { // a plain file has left a byte free
			larger, err := unix.Mremap(image, min(2*have, limit)+1, unix.MREMAP_MAYMOVE)
			if err != nil {
				return err
			}
			image = larger
		}
		var n int
		n, failure = r.Read(image[have:])
		have += n
		if have > limit {
			return errTooLarge
		}
	}
	if _, isReadError := failure.(unix.Errno); isReadError {
		return failure
	}
	if decompress.IsLargeWindow(failure) {
		return decompress.ErrLargeWindow
	}
	if failure != io.EOF {
		return damagedError{failure}
	}
	return use(image[:have])
}

// Storage returns how the file is stored. One that cannot be read counts as plain.
func (f File) Storage() Storage {
	fd, _, _ := f.Root.Open(f.Path)
	defer unix.Close(fd)
	return StorageOf(fd)
}
