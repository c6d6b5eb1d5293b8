package kmod

import (
	"errors"
	"io"
	"strings"

	"golang.org/x/sys/unix"
)

// MaxModule is the largest module that is decompressed in this process.
const MaxModule = 256 << 20

var (
	errTiny     = errors.New("it is compressed in a way that this kernel cannot undo, and this tiny build has no decompressors: use the full build, or decompress the modules")
	errTooLarge = errors.New("it decompresses to more than 256 MiB")
)

// compressionOf names a file's compression as the kernel does, or gives "".
// It goes by the content: some image builders decompress and keep the name.
func compressionOf(fd int) string {
	var head [6]byte
	n, _ := unix.Pread(fd, head[:], 0)
	for _, f := range [...]struct{ name, magic string }{
		{"xz", "\xfd7zXZ\x00"}, {"zstd", "\x28\xb5\x2f\xfd"}, {"gzip", "\x1f\x8b"},
	} {
		if strings.HasPrefix(string(head[:max(n, 0)]), f.magic) {
			return f.name
		}
	}
	return ""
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

// readModule gives a module's bytes, if there are at most limit.
func readModule(fd int, size int64, format string, limit int) ([]byte, error) {
	var r io.Reader = &fileReader{fd: fd}
	var err error
	if format != "" {
		r, err = decompressor(format, r)
		size *= 6 // modules seldom shrink by more
	}
	image := make([]byte, 0, min(size, int64(limit))+1)
	for err == nil {
		if len(image) == cap(image) {
			image = append(make([]byte, 0, min(2*len(image), limit)+1), image...)
		}
		var n int
		n, err = r.Read(image[len(image):cap(image)])
		if image = image[:len(image)+n]; len(image) > limit {
			return nil, errTooLarge
		}
	}
	switch err {
	case io.EOF:
		return image, nil
	case errTiny:
		return nil, err
	}
	return nil, errors.New("its file is damaged (" + err.Error() + "): install it again")
}
