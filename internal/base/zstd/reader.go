// Package zstd reads the Zstandard format of RFC 8878, without dictionaries.
//
// It is here in place of a library, because Go initialises every linked package in every run.
// The usual library then computes tables for other formats, which slows a small job by a twentieth.
//
// A stream is a row of frames:
//
//	magic     four bytes
//	header    flags, then the sizes of the window and of the content, as far as the flags say
//	blocks    each after three bytes with its size, its type, and whether it is the last
//	checksum  the low four bytes of the content's XXH64, if the flags say so
//
// All numbers are little-endian.
package zstd

import (
	"errors"
	"io"
	"math"
	"slices"
)

// The errors, besides those of the source. A stream that is cut short gives io.ErrUnexpectedEOF.
var (
	ErrLargeWindow = errors.New("the zstd window is too large")
	errInvalid     = errors.New("invalid zstd data")
	errChecksum    = errors.New("the zstd checksum is wrong")
	errDictionary  = errors.New("the zstd data needs a dictionary")
)

const (
	frameMagic = 0xfd2fb528
	// The last four bits of a skippable frame's magic are free.
	skippableMagic = 0x184d2a50
	maxBlockSize   = 128 << 10
	unknownSize    = math.MaxUint64
)

// Reader decompresses a stream.
type Reader struct {
	source    io.Reader
	maxWindow int
	// frame is nil between frames.
	frame  *frame
	window window
	// input is the last thing that was read from source.
	input []byte
	// unread is the part of the last block that Read has yet to return.
	unread []byte
	err    error
}

// frame is what lasts from one block to the next.
type frame struct {
	contentSize uint64
	hasChecksum bool
	// decoded and hash are of the content so far.
	decoded   uint64
	hash      xxh64
	literals  literalsDecoder
	sequences sequencesDecoder
}

// NewReader returns a reader that refuses a frame whose window is over maxWindow bytes.
func NewReader(source io.Reader, maxWindow int) *Reader {
	return &Reader{source: source, maxWindow: maxWindow}
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 && r.err == nil {
		if r.frame == nil {
			r.err = r.startFrame()
		} else {
			r.err = r.readBlock()
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// readBytes returns bytes that last until the next call.
func (r *Reader) readBytes(count int) ([]byte, error) {
	r.input = slices.Grow(r.input[:0], count)[:count]
	_, err := io.ReadFull(r.source, r.input)
	return r.input, unexpectedIfEOF(err)
}

func (r *Reader) readNumber(size int) (uint64, error) {
	field, err := r.readBytes(size)
	return littleEndian(field), err
}

func unexpectedIfEOF(err error) error {
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}

// startFrame returns io.EOF if the stream has no more.
func (r *Reader) startFrame() error {
	var field [4]byte
	if _, err := io.ReadFull(r.source, field[:]); err != nil {
		return err
	}
	switch magic := littleEndian(field[:]); {
	case magic == frameMagic:
		return r.readHeader()
	case magic&^15 == skippableMagic:
		return r.skipFrame()
	}
	return errInvalid
}

func (r *Reader) skipFrame() error {
	size, err := r.readNumber(4)
	if err != nil {
		return err
	}
	_, err = io.CopyN(io.Discard, r.source, int64(size))
	return unexpectedIfEOF(err)
}

func (r *Reader) readHeader() error {
	const singleSegment, reserved, withChecksum = 0x20, 0x08, 0x04
	flags, err := r.readNumber(1)
	if err != nil {
		return err
	}
	windowField := 1
	dictionaryField := [...]int{0, 1, 2, 4}[flags&3]
	contentField := [...]int{0, 2, 4, 8}[flags>>6]
	if flags&singleSegment != 0 { // the window is as large as the content
		windowField, contentField = 0, max(contentField, 1)
	}
	header, err := r.readBytes(windowField + dictionaryField + contentField)
	switch {
	case err != nil:
		return err
	case flags&reserved != 0:
		return errInvalid
	case littleEndian(header[windowField:][:dictionaryField]) != 0:
		return errDictionary
	}

	contentSize := parseContentSize(header[windowField+dictionaryField:])
	windowSize := min(parseWindowSize(header[:windowField]), contentSize)
	if windowSize > uint64(r.maxWindow) {
		return ErrLargeWindow
	}
	r.window.reset(int(windowSize))
	r.frame = &frame{contentSize: contentSize, hasChecksum: flags&withChecksum != 0, hash: newXXH64()}
	r.frame.sequences.recentOffsets = firstOffsets
	return nil
}

func parseContentSize(field []byte) uint64 {
	switch len(field) {
	case 0:
		return unknownSize
	case 2:
		return littleEndian(field) + 256
	}
	return littleEndian(field)
}

// parseWindowSize reads a power of two from five bits, and eighths of it from the other three.
func parseWindowSize(field []byte) uint64 {
	if len(field) == 0 {
		return unknownSize
	}
	power := uint64(1024) << (field[0] >> 3)
	return power + power/8*uint64(field[0]&7)
}

func (r *Reader) readBlock() error {
	const rawBlock, runLengthBlock, compressedBlock = 0, 1, 2
	header, err := r.readNumber(3)
	if err != nil {
		return err
	}
	isLast, blockType, size := header&1 != 0, header>>1&3, int(header>>3)
	if size > maxBlockSize || blockType > compressedBlock {
		return errInvalid
	}
	storedSize := size
	if blockType == runLengthBlock {
		storedSize = 1
	}
	block, err := r.readBytes(storedSize)
	if err != nil {
		return err
	}

	r.window.startBlock()
	if blockType != compressedBlock && !r.window.hasRoom(size) {
		return errInvalid
	}
	switch blockType {
	case rawBlock:
		r.window.add(block)
	case runLengthBlock:
		r.window.recent = appendRun(r.window.recent, block[0], size)
	case compressedBlock:
		if !r.frame.decompress(block, &r.window) {
			return errInvalid
		}
	}
	r.unread = r.window.block()
	r.frame.decoded += uint64(len(r.unread))
	if r.frame.hasChecksum {
		r.frame.hash.add(r.unread)
	}
	if isLast {
		return r.endFrame()
	}
	return nil
}

// decompress adds a compressed block to the window. Such a block has literals, and then
// sequences, which say how to mix those with earlier content.
func (f *frame) decompress(block []byte, w *window) (ok bool) {
	literals, rest, ok := f.literals.decode(block)
	if !ok {
		return false
	}
	sequences, ok := f.sequences.decode(rest)
	return ok && w.execute(sequences, literals)
}

func (r *Reader) endFrame() error {
	ended := r.frame
	r.frame = nil
	if ended.contentSize != unknownSize && ended.contentSize != ended.decoded {
		return errInvalid
	}
	if !ended.hasChecksum {
		return nil
	}
	checksum, err := r.readNumber(4)
	if err == nil && uint32(checksum) != uint32(ended.hash.sum()) {
		return errChecksum
	}
	return err
}
