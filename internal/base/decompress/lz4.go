//go:build !tiny

package decompress

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// lz4's legacy format is LZ4Magic, and then blocks that each follow their size as
// four little-endian bytes. A block is a list of sequences:
//
//	token     the number of literals (high four bits), and the match's length less 4 (low four bits)
//	literals  bytes to copy to the output
//	distance  two little-endian bytes: how far back in the output the match starts
//
// A length of 15 goes on in more bytes, up to the first that is not 255. The last
// sequence of a block ends after its literals.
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
	output, ok := decodeLZ4Block(slices.Grow(r.output[:0], lz4BlockSize), r.block)
	if !ok {
		return errBadLZ4
	}
	r.output, r.unread = output, output
	return nil
}

func decodeLZ4Block(output, block []byte) (decoded []byte, ok bool) {
	const shortestMatch = 4
	for len(block) > 0 {
		token := block[0]
		var literals, match int
		literals, block = lz4Length(token>>4, block[1:])
		if literals > len(block) || len(output)+literals > lz4BlockSize {
			return nil, false
		}
		output = append(output, block[:literals]...)
		block = block[literals:]
		if len(block) < 2 {
			break
		}
		distance := int(binary.LittleEndian.Uint16(block))
		match, block = lz4Length(token&15, block[2:])
		match += shortestMatch
		if distance == 0 || distance > len(output) || match > lz4BlockSize-len(output) {
			return nil, false
		}
		// A match may overlap its own output, so it is copied in growing pieces.
		for start := len(output) - distance; match > 0; {
			piece := output[start:min(start+match, len(output))]
			output = append(output, piece...)
			match -= len(piece)
		}
	}
	return output, len(block) == 0
}

func lz4Length(nibble byte, block []byte) (length int, rest []byte) {
	length = int(nibble)
	for more := nibble == 15; more && len(block) > 0 && length <= lz4BlockSize; block = block[1:] {
		length += int(block[0])
		more = block[0] == 255
	}
	return length, block
}
