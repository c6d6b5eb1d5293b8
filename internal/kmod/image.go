package kmod

import (
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/decompress"
)

// MaxModule is the largest module that is decompressed in this process.
const MaxModule = 256 << 20

// expansion is by how much modules shrink, at most, when they are compressed.
const expansion = 6

var errTooLarge = errors.New("it is larger than 256 MiB, or than half the memory that is free")

// damage is the error of a decompressor.
type damage struct{ error }

func (d damage) Error() string {
	return "its file is damaged (" + d.error.Error() + "): install it again"
}

// form is how a module is stored.
type form struct {
	// name is the kernel's for the compression, or "".
	name decompress.Format
	// oddity is a feature that the kernel's own decompressor lacks, or "".
	oddity string
}

// formOf goes by the content: some image builders decompress and keep the name.
func formOf(fd int) form {
	var buf [14]byte
	n, _ := unix.Pread(fd, buf[:], 0)
	const (
		xzCheck, xzCRC32, xzBlockFlags, xzFilters = 7, 1, 13, 3
		gzipFlags, gzipName                       = 3, 8
	)
	format := decompress.Detect(string(buf[:max(n, 0)]))
	switch {
	case format == decompress.XZ && buf[xzCheck] > xzCRC32:
		return form{format, "a CRC64 or SHA-256 check (use xz --check=crc32)"}
	case format == decompress.XZ && buf[xzBlockFlags]&xzFilters != 0:
		return form{format, "a filter besides LZMA2"}
	case format == decompress.Gzip && buf[gzipFlags]&^gzipName != 0:
		return form{format, "extra header fields"}
	case format == decompress.XZ || format == decompress.Gzip || format == decompress.Zstd:
		return form{name: format}
	}
	return form{}
}

// withModule calls use with a module's bytes, if there are at most limit. They
// are mapped, not on the heap, so that the memory is free again on return.
func withModule(fd int, size int64, f form, limit int, use func(image []byte) error) error {
	var r io.Reader = io.NewSectionReader(conf.Descriptor(fd), 0, size)
	var failure error
	if f.name != "" {
		if !decompress.Included {
			return errors.New("this kernel cannot decompress " + strings.TrimSuffix(string(f.name)+" with "+f.oddity, " with ") +
				", and this tiny build has no decompressors: use the full build, or decompress the modules")
		}
		r, failure = decompress.NewReader(f.name, r)
		size *= expansion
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
		if have += n; have > limit {
			return errTooLarge
		}
	}
	if failure != io.EOF {
		return damage{failure}
	}
	return use(image[:have])
}
