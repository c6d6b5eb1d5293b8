package initramfs

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
)

// Segment is one plain archive or one compressed stream of an image.
type Segment struct {
	Start, End int64
	Format     decompress.Format
}

// Image is an open initramfs.
type Image struct {
	File io.ReaderAt
	Size int64

	// hasBootConfig is set while it is read without its boot configuration.
	hasBootConfig bool
}

// bytesAt returns that many bytes, with zeros for any beyond the end of the image.
func (im Image) bytesAt(offset int64, count int) []byte {
	buf := make([]byte, count)
	_, _ = io.NewSectionReader(im.File, 0, im.Size).ReadAt(buf, offset) // scan catches an error
	return buf
}

// skipZeros returns the offset of the next segment, or the size of the image.
func (im Image) skipZeros(offset int64) int64 {
	const step = 4096
	for offset < im.Size {
		rest := bytes.TrimLeft(im.bytesAt(offset, step), "\x00")
		offset += int64(step - len(rest))
		if len(rest) > 0 {
			break
		}
	}
	return min(offset, im.Size)
}

func (im Image) hasOnlyZerosFrom(offset int64) bool {
	return im.skipZeros(offset) == im.Size
}

const lz4FrameMagic = "\x04\x22\x4d\x18"

// otherFiles are what people may take for an initramfs.
var otherFiles = []struct {
	offset         int64
	magic, refusal string
}{
	{0, "MZ", "it is a kernel or a unified kernel image: use an add-on, or --add-to --remember on the initramfs that it is built from: see \"Unified kernel images\" in the manual"},
	{0, "\x27\x05\x19\x56", "it has a U-Boot wrapper: use --add-to on the plain initramfs first, and then wrap that with mkimage -T ramdisk: see \"U-Boot\" in the manual"},
	{0, "\xd0\x0d\xfe\xed", "it is a U-Boot FIT image: add early-sysctl to the initramfs inside, and then build the FIT image with mkimage: see \"U-Boot\" in the manual"},
	{0, lz4FrameMagic, "it is in lz4's frame format, which the kernel cannot unpack: compress it with lz4 -l"},
	{0, "\x50\x2a\x4d\x18", "it has a skippable frame, as pzstd writes, which the kernel cannot unpack: compress it with zstd"},
	{0, "hsqs", "it is a squashfs image, not a cpio archive: put early-sysctl into it with --pack=DIR"},
	{1080, "\x53\xef", "it is an ext2 image, not a cpio archive: put early-sysctl into it with --pack=DIR"},
}

// UnreadableFormat is the error for an image that the kernel may well be able to read.
type UnreadableFormat struct{ format, instead string }

func (e UnreadableFormat) Error() string {
	return fmt.Sprintf("it is compressed with %s, which early-sysctl cannot read: use %s", e.format, e.instead)
}

// segmentAt finds the format of the segment at an offset. Its End is only a bound
// for a plain archive and for gzip, whose ends show as they are read.
func (im Image) segmentAt(start int64) (Segment, error) {
	head := string(im.bytesAt(start, 8))
	s := Segment{Start: start, End: im.Size, Format: decompress.Detect(head)}
	switch s.Format {
	case decompress.None:
		return s, im.checkPlain(start, head)
	case decompress.Gzip:
	case decompress.XZ:
		s.End = im.endOfXZ(start)
	case decompress.Zstd:
		s.End = im.endOfZstd(start)
	case decompress.LZ4:
		s.End = im.endOfLZ4(start)
	default:
		return s, UnreadableFormat{string(s.Format), "gzip, xz, zstd or lz4"}
	}
	if s.End > im.Size {
		return s, damagedAt(s, io.ErrUnexpectedEOF)
	}
	return s, nil
}

func (im Image) checkPlain(start int64, head string) error {
	isArchive := strings.HasPrefix(head, cpioMagic[:5])
	switch {
	case isArchive && start%4 == 0:
		return nil
	case isArchive:
		return offBoundary(start)
	}
	for _, other := range otherFiles {
		if string(im.bytesAt(start+other.offset, len(other.magic))) == other.magic {
			return errors.New(other.refusal)
		}
	}
	if im.hasBootConfig { // whose size is wrong
		return ErrBootConfig
	}
	return fmt.Errorf("it has an unknown compression, or is not an initramfs, at byte %d: use a cpio archive that is plain, gzip, xz, zstd or lz4", start)
}

// decoderFor returns a reader of one segment. For gzip, it takes nothing from raw beyond that.
func decoderFor(format decompress.Format, raw *bufio.Reader) (io.Reader, error) {
	if format == decompress.Gzip {
		return decompress.NewGzipMemberReader(raw)
	}
	return decompress.NewReader(format, raw)
}

var errCutShort = errors.New("it is cut short")

// damagedAt returns nil if there is no cause.
func damagedAt(s Segment, cause error) error {
	if decompress.IsLargeWindow(cause) {
		return decompress.ErrLargeWindow
	}
	if decompress.IsUnknownFilter(cause) {
		return UnreadableFormat{"a filter of xz such as --arm64 or --riscv", "xz without that filter"}
	}
	switch cause {
	case nil:
		return nil
	case io.EOF, io.ErrUnexpectedEOF:
		cause = errCutShort
	}
	return fmt.Errorf("the archive at byte %d is damaged (%w): build the image again", s.Start, cause)
}

// read calls visit with each member of a segment, and returns where the segment ends.
func (im Image) read(s Segment, visit visitor) (end int64, err error) {
	const bufferSize = 64 << 10
	section := io.NewSectionReader(im.File, s.Start, s.End-s.Start)
	raw := bufio.NewReaderSize(section, bufferSize)
	var decoded io.Reader
	if s.Format == decompress.None {
		err = readArchive(raw, visit)
	} else {
		decoded, err = decoderFor(s.Format, raw)
	}
	if err == nil && decoded != nil {
		err = readArchives(bufio.NewReaderSize(decoded, bufferSize), visit)
	}
	consumed, _ := section.Seek(0, io.SeekCurrent)
	return s.Start + consumed - int64(raw.Buffered()), err
}

// The decoders for xz, zstd and lz4 go on beyond a stream, so the end of such a stream is found
// by following the sizes in its headers. Each function returns an offset beyond the
// image if the stream is cut short.

func (im Image) endOfLZ4(start int64) int64 {
	offset := start + int64(len(decompress.LZ4Magic))
	for offset+4 <= im.Size {
		field := im.bytesAt(offset, 4)
		size := binary.LittleEndian.Uint32(field)
		if size == 0 || string(field) == decompress.LZ4Magic {
			break
		}
		offset += 4 + int64(size)
	}
	return offset
}

func (im Image) endOfZstd(start int64) int64 {
	const singleSegment, hasChecksum = 0x20, 0x04
	offset := start + int64(len(decompress.ZstdMagic))
	flags := im.bytesAt(offset, 1)[0]
	contentSizeField := [...]int64{0, 2, 4, 8}[flags>>6]
	dictionaryField := [...]int64{0, 1, 2, 4}[flags&3]
	offset += 1 + contentSizeField + dictionaryField
	if flags&singleSegment == 0 || contentSizeField == 0 {
		offset++ // the window's size, or a content size of one byte
	}
	for isLast := false; !isLast && offset <= im.Size; {
		var size int
		size, isLast = decompress.ZstdBlockSize(im.bytesAt(offset, decompress.ZstdBlockHeaderSize))
		offset += int64(size)
	}
	if flags&hasChecksum != 0 {
		offset += 4
	}
	return offset
}

func (im Image) endOfXZ(start int64) int64 {
	const streamHeader, indexChecksum, streamFooter = 12, 4, 12
	align := func(offset int64) int64 { return offset + int64(len(Padding(offset-start))) }
	checkSize := [...]int64{0, 4, 8, 16, 32, 64}[(im.bytesAt(start+7, 1)[0]&15+2)/3]
	offset, blocks := start+streamHeader, 0
	for {
		headerWords := int64(im.bytesAt(offset, 1)[0])
		if headerWords == 0 { // the index starts here
			break
		}
		offset = align(im.endOfLZMA2(offset+4*(headerWords+1))) + checkSize
		blocks++
	}
	// The index has the number of blocks and two sizes for each, as variable-length numbers.
	offset++
	for range 1 + 2*blocks {
		_, length := binary.Uvarint(im.bytesAt(offset, binary.MaxVarintLen64))
		offset += int64(max(length, 1))
	}
	return align(offset) + indexChecksum + streamFooter
}

func (im Image) endOfLZMA2(offset int64) int64 {
	const compressed, withProperties = 0x80, 0xc0
	for {
		chunk := im.bytesAt(offset, 5)
		control := chunk[0]
		switch {
		case control == 0:
			return offset + 1
		case control < compressed:
			offset += 3 + int64(binary.BigEndian.Uint16(chunk[1:])) + 1
		case control < withProperties:
			offset += 5 + int64(binary.BigEndian.Uint16(chunk[3:])) + 1
		default:
			offset += 6 + int64(binary.BigEndian.Uint16(chunk[3:])) + 1
		}
	}
}
