package initramfs

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"math/bits"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// findAppendedArchive looks for an archive that has been appended to an addition that was cut short,
// and so may start at any byte. A magic number is not enough: the addition's own binary has them all.
func (im Image) findAppendedArchive(from int64) (start int64, found bool) {
	const longestHead = 13
	rest := bufio.NewReader(io.NewSectionReader(im.File, from, im.Size-from))
	for start = from; ; start++ {
		peeked, err := rest.Peek(longestHead)
		if err != nil {
			return 0, false
		}
		head := string(peeked)
		format := decompress.Detect(head)
		mayBeReadable := format != decompress.None || strings.HasPrefix(head, cpioMagic) || strings.HasPrefix(head, cpioMagicWithChecksum)
		startsReadableArchive := mayBeReadable && im.hasWholeArchiveAt(start, format)
		if startsReadableArchive || startsUnreadableStream(head, format) {
			return start, true
		}
		_, _ = rest.Discard(1) // Peek has seen it
	}
}

// startsUnreadableStream tells the formats that we cannot decode by the fields that follow their magic.
func startsUnreadableStream(head string, format decompress.Format) bool {
	switch format {
	case decompress.Bzip2:
		return head[4:10] == "1AY&SY" // the first block's magic
	case decompress.LZO:
		return head[4:9] == "\x00\r\n\x1a\n"
	case decompress.LZMA:
		dictionarySize := binary.LittleEndian.Uint32([]byte(head[1:]))
		contentSize := binary.LittleEndian.Uint64([]byte(head[5:]))
		return bits.OnesCount32(dictionarySize) == 1 && contentSize == math.MaxUint64 // xz leaves the size open
	default:
		const versionBits, version1, reservedBlockBits, smallestBlock = 0xc0, 0x40, 0x8f, 0x40
		flags, blockSize := head[4], head[5]
		isValidBlockSize := blockSize&reservedBlockBits == 0 && blockSize >= smallestBlock
		return strings.HasPrefix(head, lz4FrameMagic) && flags&versionBits == version1 && isValidBlockSize
	}
}

// hasWholeArchiveAt reports whether an archive has its trailer, or else ends where the image does.
func (im Image) hasWholeArchiveAt(start int64, format decompress.Format) bool {
	segment := Segment{start, im.Size, format}
	if format != decompress.None { // a plain one need not be on a boundary
		var err error
		if segment, err = im.segmentAt(start); err != nil {
			return false
		}
	}
	var first *Header
	hasTrailer := false
	end, err := im.read(segment, func(h Header, _ io.Reader) error {
		if first == nil {
			first = &h
		}
		hasTrailer = hasTrailer || h.Name == trailerName
		return nil
	})
	switch {
	case decompress.IsLargeWindow(err), decompress.IsUnknownFilter(err):
		return im.hasOnlyZerosFrom(segment.End)
	case err != nil || first == nil:
		return false
	case hasTrailer:
		return true
	}
	return im.hasOnlyZerosFrom(end) && !mayBelongToAddition(*first)
}

// mayBelongToAddition reports whether a member is numbered as a Writer does it, and does not start another archive.
func mayBelongToAddition(h Header) bool {
	isLaterMemberOfOurs := h.Inode > 1 && h.Links == 1 && h.FileSystem == [2]uint32{}
	return "/"+h.Name == record.AdditionFile || isLaterMemberOfOurs
}
