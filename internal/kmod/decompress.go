package kmod

import (
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// MaxModule is the largest module that is decompressed in this process.
const MaxModule = 256 << 20

// maxCompressionRatio is the most that real modules shrink when they are compressed.
const maxCompressionRatio = 6

var errTooLarge = errors.New("it is larger than 256 MiB, or than half the memory that is free")

// damagedError is the error of a decompressor.
type damagedError struct{ error }

func (d damagedError) Error() string {
	return "its file is damaged (" + d.error.Error() + "): install it again"
}

// storage is how a module is stored.
type storage struct {
	// name is the compression format, or "" for a plain module.
	name decompress.Format
	// unsupportedFeature is a feature that the kernel's own decompressor lacks, or "".
	unsupportedFeature string
}

// storageOf looks at the content and not at the name, since some image builders
// decompress a module and keep its name.
func storageOf(fd int) storage {
	var buf [14]byte
	n, _ := rootfs.Descriptor(fd).ReadAt(buf[:], 0) // a file that cannot be read fails again in withModule
	const (
		xzCheck, xzCRC32, xzBlockFlags, xzFilters = 7, 1, 13, 3
		gzipFlags, gzipName                       = 3, 8
	)
	format := decompress.Detect(string(buf[:n]))
	switch {
	case format == decompress.XZ && buf[xzCheck] > xzCRC32:
		return storage{format, "a CRC64 or SHA-256 check (use xz --check=crc32)"}
	case format == decompress.XZ && buf[xzBlockFlags]&xzFilters != 0:
		return storage{format, "a filter besides LZMA2"}
	case format == decompress.Gzip && buf[gzipFlags]&^gzipName != 0:
		return storage{format, "extra header fields"}
	case format == decompress.XZ || format == decompress.Gzip || format == decompress.Zstd:
		return storage{name: format}
	}
	return storage{}
}

// withModule calls use with a module's bytes, if there are at most limit. They
// are mapped, not on the heap, so that the memory is free again on return.
func withModule(fd int, size int64, f storage, limit int, use func(image []byte) error) error {
	var r io.Reader = io.NewSectionReader(rootfs.Descriptor(fd), 0, size)
	var failure error
	if f.name != "" {
		if !decompress.Included {
			return errors.New("this kernel cannot decompress " + strings.TrimSuffix(string(f.name)+" with "+f.unsupportedFeature, " with ") +
				", and this tiny build has no decompressors: use the full build, or decompress the modules")
		}
		r, failure = decompress.NewReader(f.name, r)
		size *= maxCompressionRatio
	}
	image, err := unix.Mmap(-1, 0, int(min(size, int64(limit)))+1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Munmap(image) }()
	have := 0
	for failure == nil {
		if have == len(image) {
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
	if failure != io.EOF {
		return damagedError{failure}
	}
	return use(image[:have])
}
