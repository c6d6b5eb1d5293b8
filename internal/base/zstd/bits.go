package zstd

import (
	"encoding/binary"
	"math/bits"
)

// littleEndian reads a number of up to eight bytes.
func littleEndian(field []byte) uint64 {
	var whole [8]byte
	copy(whole[:], field)
	return binary.LittleEndian.Uint64(whole[:])
}

// cut is false if data has fewer than count bytes.
func cut(data []byte, count int) (head, rest []byte, ok bool) {
	if count > len(data) {
		return nil, nil, false
	}
	return data[:count], data[count:], true
}

// backwardBits reads a stream from its last bit to its first. The highest 1 of the last
// byte marks where to begin.
//
// A reader may go up to padding bytes beyond the stream, and gets zeros there. So
// it need not check each read, but only each round of its loop.
type backwardBits struct {
	padded []byte
	// position counts the bits of padded that are not read yet.
	position int
}

const (
	padding  = 16
	wordBits = 56
)

func (b *backwardBits) start(stream []byte) (ok bool) {
	if len(stream) == 0 || stream[len(stream)-1] == 0 {
		return false
	}
	var zeros [padding]byte
	b.padded = append(b.padded[:0], zeros[:]...)
	b.padded = append(b.padded, stream...)
	b.padded = append(b.padded, zeros[:]...)
	b.position = 8*(padding+len(stream)-1) + bits.Len8(stream[len(stream)-1]) - 1
	return true
}

// left is negative once the reader has gone beyond the stream.
func (b *backwardBits) left() int {
	return b.position - 8*padding
}

// read returns the next count bits, at most 31.
func (b *backwardBits) read(count uint8) uint32 {
	b.position -= int(count)
	return uint32(b.bitsFrom(b.position)) & (1<<(count&31) - 1)
}

// peekWord returns the next wordBits bits at the top of a word, and does not count them as read.
func (b *backwardBits) peekWord() uint64 {
	return b.bitsFrom(b.position-wordBits) << (64 - wordBits)
}

// bitsFrom gives at least wordBits bits.
func (b *backwardBits) bitsFrom(lowest int) uint64 {
	return binary.LittleEndian.Uint64(b.padded[lowest>>3:][:8]) >> (lowest & 7)
}

// forwardBits reads from the first byte's lowest bit on, and gets zeros beyond the end.
type forwardBits struct {
	data []byte
	// position counts the bits that are read.
	position int
}

func (f *forwardBits) read(count int) int {
	word := littleEndian(f.data[min(f.position/8, len(f.data)):]) >> (f.position % 8)
	f.position += count
	return int(word & (1<<count - 1))
}

// rest returns what follows the last byte that was read from. It is false if that was beyond the end.
func (f *forwardBits) rest() (rest []byte, ok bool) {
	_, rest, ok = cut(f.data, (f.position+7)/8)
	return rest, ok
}
