//go:build tiny

package decompress

import (
	"errors"
	"io"
)

// Included is true in the full build.
const Included = false

// NewReader always fails in the tiny build.
func NewReader(Format, io.Reader) (io.Reader, error) {
	return nil, errors.ErrUnsupported
}

// NewGzipMemberReader always fails in the tiny build.
func NewGzipMemberReader(io.Reader) (io.Reader, error) {
	return nil, errors.ErrUnsupported
}

// IsLargeWindow is always false in the tiny build.
func IsLargeWindow(error) bool {
	return false
}

// IsUnknownFilter is always false in the tiny build.
func IsUnknownFilter(error) bool {
	return false
}
