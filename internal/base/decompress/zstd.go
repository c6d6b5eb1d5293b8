//go:build !tiny

package decompress

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/zstd"
)

var (
	errBadZstd        = errors.New("invalid zstd data")
	errZstdChecksum   = errors.New("the zstd checksum is wrong")
	errZstdDictionary = errors.New("the zstd data needs a dictionary")
)

// zstdReader tells damage from a stream that is cut short, and from one that needs too large a window.
// The library reports some damage with the errors of those two.
type zstdReader struct {
	decoder *zstd.Decoder
	source  *endNotingReader
}

func newZstdReader(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(zstd.HeaderMaxSize) // the decoder meets any error again
	var header zstd.Header
	if header.Decode(start) == nil && header.WindowSize > maxWindow {
		return nil, ErrLargeWindow
	}
	source := &endNotingReader{reader: buffered}
	// With a concurrency of 1 the decoder starts no goroutine, so it need not be closed.
	decoder, err := zstd.NewReader(source, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxWindow))
	return zstdReader{decoder, source}, err
}

func (r zstdReader) Read(p []byte) (int, error) {
	n, err := r.decoder.Read(p)
	switch {
	case err == nil || r.source.hasEnded:
		return n, err
	case errors.Is(err, zstd.ErrDecoderSizeExceeded): // a frame that declares no window takes its whole content as one
		return n, ErrLargeWindow
	case errors.Is(err, zstd.ErrCRCMismatch):
		return n, errZstdChecksum
	case errors.Is(err, zstd.ErrUnknownDictionary):
		return n, errZstdDictionary
	}
	return n, errBadZstd
}

// endNotingReader notes whether a reader has come to its end, or has failed.
type endNotingReader struct {
	reader   io.Reader
	hasEnded bool
}

func (r *endNotingReader) Read(p []byte) (int, error) {
	n, err := r.reader.Read(p)
	r.hasEnded = err != nil
	return n, err
}
