package initramfs

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
)

// StoreWriter wraps data in a compression format without compressing it, which
// each format allows. lsinitramfs and lsinitrd hand all that follows the microcode
// to one decompressor, and fail on an image that goes on in another format.
type StoreWriter struct {
	out    io.Writer
	format decompress.Format
	block  []byte
	// size and checksum are those of the data so far, and blocks counts its blocks.
	size, blocks uint64
	checksum     uint32
}

// storedBlock fits the block of every format.
const storedBlock = 60 << 10

// NewStoreWriter starts a stream. With decompress.None it only buffers.
func NewStoreWriter(out io.Writer, format decompress.Format) *StoreWriter {
	return &StoreWriter{out: out, format: format, block: make([]byte, 0, storedBlock)}
}

func (w *StoreWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if len(w.block) == storedBlock {
			if err := w.writeBlock(false); err != nil {
				return 0, err
			}
		}
		n := min(len(rest), storedBlock-len(w.block))
		w.block = append(w.block, rest[:n]...)
		rest = rest[n:]
	}
	return len(p), nil
}

// Close ends the stream, which must not be empty.
func (w *StoreWriter) Close() error {
	return w.writeBlock(true)
}

func (w *StoreWriter) writeBlock(isLast bool) error {
	var out []byte
	if w.blocks == 0 {
		out = w.streamHeader()
	}
	out = append(w.appendBlockHeader(out, isLast), w.block...)
	w.blocks++
	w.size += uint64(len(w.block))
	w.checksum = crc32.Update(w.checksum, crc32.IEEETable, w.block)
	w.block = w.block[:0]
	if isLast {
		out = append(out, w.streamTrailer()...)
	}
	_, err := w.out.Write(out)
	return err
}

const (
	xzStreamFlags = "\x00\x01"                         // a CRC32 check, the only one that the kernel has
	xzBlockHeader = "\x02\x00\x21\x01\x08\x00\x00\x00" // one filter: LZMA2 with a dictionary of 64 KiB
)

func withCRC32(data []byte) []byte {
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func (w *StoreWriter) streamHeader() []byte {
	switch w.format {
	case decompress.Gzip:
		return []byte(decompress.GzipMagic + "\x08\x00\x00\x00\x00\x00\x00\x03") // deflate, no name, no time, Unix
	case decompress.Zstd:
		return []byte(decompress.ZstdMagic + "\x00\x38") // no checksum, a window of 128 KiB
	case decompress.LZ4:
		return []byte(decompress.LZ4Magic)
	case decompress.XZ:
		header := append([]byte(decompress.XZMagic), withCRC32([]byte(xzStreamFlags))...)
		return append(header, withCRC32([]byte(xzBlockHeader))...)
	}
	return nil
}

func (w *StoreWriter) appendBlockHeader(out []byte, isLast bool) []byte {
	size := len(w.block)
	var lastFlag byte
	if isLast {
		lastFlag = 1
	}
	switch w.format {
	case decompress.Gzip:
		out = binary.LittleEndian.AppendUint16(append(out, lastFlag), uint16(size))
		return binary.LittleEndian.AppendUint16(out, ^uint16(size))
	case decompress.Zstd:
		return append(out, byte(size<<3)|lastFlag, byte(size>>5), byte(size>>13))
	case decompress.XZ:
		const firstChunk, laterChunk = 1, 2
		control := byte(laterChunk)
		if w.blocks == 0 {
			control = firstChunk
		}
		return binary.BigEndian.AppendUint16(append(out, control), uint16(size-1))
	case decompress.LZ4: // one sequence, of literals only
		token := []byte{byte(min(size, 15) << 4)}
		for rest := size - 15; rest >= 0; rest -= 255 {
			token = append(token, byte(min(rest, 255)))
		}
		out = binary.LittleEndian.AppendUint32(out, uint32(len(token)+size))
		return append(out, token...)
	}
	return out
}

func (w *StoreWriter) streamTrailer() []byte {
	checksum := binary.LittleEndian.AppendUint32(nil, w.checksum)
	switch w.format {
	case decompress.Gzip:
		return binary.LittleEndian.AppendUint32(checksum, uint32(w.size))
	case decompress.XZ:
		// The block has its header with a checksum, three bytes before each chunk, and an end mark.
		blockSize := uint64(len(xzBlockHeader)) + 4 + 3*w.blocks + w.size + 1
		out := append([]byte("\x00"+Padding(int64(blockSize))), checksum...)

		index := binary.AppendUvarint([]byte{0, 1}, blockSize+uint64(len(checksum)))
		index = binary.AppendUvarint(index, w.size)
		index = withCRC32(append(index, Padding(int64(len(index)))...))
		out = append(out, index...)

		footer := append(binary.LittleEndian.AppendUint32(nil, uint32(len(index)/4-1)), xzStreamFlags...)
		out = binary.LittleEndian.AppendUint32(out, crc32.ChecksumIEEE(footer))
		return append(append(out, footer...), "YZ"...)
	}
	return nil
}

// withoutWrapping returns the first bytes of data in the start of a stream, if a StoreWriter
// may have written that. Otherwise it returns nil.
func withoutWrapping(start []byte) []byte {
	w := NewStoreWriter(nil, decompress.Detect(string(start)))
	block, hasOurHeader := bytes.CutPrefix(start, w.streamHeader())
	blockHeaderSize := len(w.appendBlockHeader(nil, false))
	if !hasOurHeader || len(block) < blockHeaderSize {
		return nil
	}
	data := block[blockHeaderSize:]
	if w.format == decompress.LZ4 { // the length goes on, up to its first byte that is not 255
		data = data[slices.IndexFunc(data, func(b byte) bool { return b != 255 })+1:]
	}
	return data
}
