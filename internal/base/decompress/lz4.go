//go:build !tiny

package decompress

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/pierrec/lz4/v4"
)

// lz4's legacy format is LZ4Magic, and then blocks that each follow their size as
// four little-endian bytes. A block holds at most this much data.
const lz4BlockSize = 8 << 20

var errBadLZ4 = errors.New("invalid lz4 data")

type lz4Reader struct {
	source        io.Reader
	block, output []byte
	// unread is the part of output that Read has yet to return.
	unread []byte
}

func (r *lz4Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if err := r.readBlock(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *lz4Reader) readBlock() error {
	var field [4]byte
	if _, err := io.ReadFull(r.source, field[:]); err != nil {
		return err
	}
	if string(field[:]) == LZ4Magic {
		return nil
	}
	size := binary.LittleEndian.Uint32(field[:])
	if size > lz4BlockSize+lz4BlockSize/128 { // data that does not compress grows a little
		return errBadLZ4
	}
	r.block = slices.Grow(r.block[:0], int(size))[:size]
	if _, err := io.ReadFull(r.source, r.block); err != nil {
		return io.ErrUnexpectedEOF
	}
	if r.output == nil {
		r.output = make([]byte, lz4BlockSize)
	}
	n, err := lz4.UncompressBlock(r.block, r.output)
	if err != nil {
		return errBadLZ4
	}
	r.unread = r.output[:n]
	return nil
}
