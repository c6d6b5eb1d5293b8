package rootfs

import (
	"io"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// Descriptor is an open file. Unlike os.File it never starts Go's poller, and it
// does not end the process on a broken pipe.
type Descriptor int

// Write implements io.Writer.
func (fd Descriptor) Write(p []byte) (int, error) {
	if err := message.WriteAll(int(fd), unsafe.String(unsafe.SliceData(p), len(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}

// ReadAt implements io.ReaderAt.
func (fd Descriptor) ReadAt(p []byte, offset int64) (int, error) {
	done := 0
	for done < len(p) {
		n, err := unix.Pread(int(fd), p[done:], offset+int64(done))
		switch {
		case err == unix.EINTR:
		case err != nil:
			return done, notedOn(int(fd), err)
		case n == 0:
			return done, io.EOF
		default:
			done += n
		}
	}
	return done, nil
}
