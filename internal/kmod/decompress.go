//go:build !tiny

package kmod

import (
	"compress/gzip"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/therootcompany/xz"
)

const hasDecompressors = true

// maxWindow bounds the memory that a compressed file's header can ask for.
const maxWindow = 128 << 20

func decompressor(format string, r io.Reader) (io.Reader, error) {
	switch format {
	case "xz":
		return xz.NewReader(r, maxWindow)
	case "zstd":
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	}
	return gzip.NewReader(r)
}
