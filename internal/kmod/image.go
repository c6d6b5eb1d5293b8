package kmod

import (
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"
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
	name string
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
	switch head := string(buf[:max(n, 0)]); {
	case strings.HasPrefix(head, "\xfd7zXZ\x00") && buf[xzCheck] > xzCRC32:
		return form{"xz", "a CRC64 or SHA-256 check (use xz --check=crc32)"}
	case strings.HasPrefix(head, "\xfd7zXZ\x00") && buf[xzBlockFlags]&xzFilters != 0:
		return form{"xz", "a filter besides LZMA2"}
	case strings.HasPrefix(head, "\xfd7zXZ\x00"):
		return form{name: "xz"}
	case strings.HasPrefix(head, "\x28\xb5\x2f\xfd"):
		return form{name: "zstd"}
	case strings.HasPrefix(head, "\x1f\x8b") && buf[gzipFlags]&^gzipName != 0:
		return form{"gzip", "extra header fields"}
	case strings.HasPrefix(head, "\x1f\x8b"):
		return form{name: "gzip"}
	}
	return form{}
}

// fileReader reads a descriptor from its start.
type fileReader struct {
	fd     int
	offset int64
}

func (f *fileReader) Read(p []byte) (int, error) {
	n, err := unix.Pread(f.fd, p, f.offset)
	if err != nil {
		return 0, err
	}
	if n == 0 && len(p) > 0 {
		return 0, io.EOF
	}
	f.offset += int64(n)
	return n, nil
}

// withModule calls use with a module's bytes, if there are at most limit. They
// are mapped, not on the heap, so that the memory is free again on return.
func withModule(fd int, size int64, f form, limit int, use func(image []byte) error) error {
	var r io.Reader = &fileReader{fd: fd}
	var failure error
	if f.name != "" {
		if !hasDecompressors {
			return errors.New("this kernel cannot decompress " + strings.TrimSuffix(f.name+" with "+f.oddity, " with ") +
				", and this tiny build has no decompressors: use the full build, or decompress the modules")
		}
		r, failure = decompressor(f.name, r)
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
