//go:build tiny

package kmod

import (
	"errors"
	"io"
)

const hasDecompressors = false

func decompressor(string, io.Reader) (io.Reader, error) {
	return nil, errors.ErrUnsupported
}
