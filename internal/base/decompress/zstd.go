//go:build !tiny

package decompress

import (
	"bytes"
	"errors"
	"io"
	"math/bits"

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
	start, err := io.ReadAll(io.LimitReader(r, zstd.HeaderMaxSize))
	if err != nil {
		return nil, err
	}
	var header zstd.Header
	declaresWindow := header.Decode(start) == nil && header.WindowSize > 0
	if header.WindowSize > maxWindow {
		return nil, ErrLargeWindow
	}
	if declaresWindow {
		const lookAhead = 4 << 20 // few modules are larger, as they are stored
		more, err := io.ReadAll(io.LimitReader(r, lookAhead))
		if err != nil {
			return nil, err
		}
		start = append(start, more...)
		fitWindow(start, header.HeaderSize)
	}
	source := &endNotingReader{reader: io.MultiReader(bytes.NewReader(start), r)}
	// With a concurrency of 1 the decoder starts no goroutine, so it need not be closed.
	decoder, err := zstd.NewReader(source, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxWindow))
	return zstdReader{decoder, source}, err
}

// fitWindow lowers the window in a frame's header to what its blocks can fill, if all of them are there.
// The library allocates the whole window at once, and from a pipe zstd declares up to 128 MiB for any content.
func fitWindow(frame []byte, headerSize int) {
	// The high five bits of the window's byte are a power of two, counted from 1 KiB. A block holds at most 128 KiB.
	const windowOffset, oneBlockExponent = 5, 7
	offset := headerSize
	for earlierBlocks := uint(0); offset+ZstdBlockHeaderSize <= len(frame); earlierBlocks++ {
		size, isLast := ZstdBlockSize(frame[offset:])
		if isLast {
			exponent := oneBlockExponent + bits.Len(earlierBlocks)
			frame[windowOffset] = min(frame[windowOffset], byte(exponent<<3))
			return
		}
		offset += size
	}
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
