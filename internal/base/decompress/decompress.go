//go:build !tiny

package decompress

import (
	"compress/gzip"
	"errors"
	"io"

	"github.com/therootcompany/xz"
)

// Included is false in the tiny build.
const Included = true

// maxWindow bounds the memory that a compressed file's header can ask for.
const maxWindow = 128 << 20

// NewReader returns a reader of the data that r has in compressed form.
func NewReader(format Format, r io.Reader) (io.Reader, error) {
	switch format {
	case Gzip:
		return gzip.NewReader(r)
	case XZ:
		return xz.NewReader(r, maxWindow)
	case Zstd:
		return newZstdReader(r)
	case LZ4:
		return &lz4Reader{source: r}, nil
	}
	return nil, errors.ErrUnsupported
}

// NewGzipMemberReader reads one gzip stream. If r is an io.ByteReader, it takes
// no byte from r beyond that stream's end.
func NewGzipMemberReader(r io.Reader) (io.Reader, error) {
	reader, err := gzip.NewReader(r)
	if err != nil {
		return nil, err
	}
	reader.Multistream(false)
	return reader, nil
}

// IsUnknownFilter reports whether an error only means that xz data has a filter that the decoder lacks.
func IsUnknownFilter(err error) bool {
	return errors.Is(err, xz.ErrOptions)
}

// IsLargeWindow reports whether an error only means that the data needs more memory than we allow.
func IsLargeWindow(err error) bool {
	return errors.Is(err, xz.ErrMemlimit) || errors.Is(err, ErrLargeWindow)
}
