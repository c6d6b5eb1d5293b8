package initramfs

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
)

func offBoundary(start int64) error {
	return kernelStopsAt(start, "is not on a 4-byte boundary")
}

func kernelStopsAt(start int64, why string) error {
	return fmt.Errorf("the archive at byte %d %s, so the kernel stops there: build the image again", start, why)
}

// checkForKernel finds what keeps the kernel from a segment that other decoders can read.
func (im Image) checkForKernel(previous, s Segment) error {
	const xzCheck, xzCRC32, xzDelta = 7, 1, 3
	const gzipFlags, gzipTextOrName = 3, 1 | 8
	head := im.bytesAt(s.Start, 8)
	isFirst := previous.End == 0
	followsPlainArchive := !isFirst && previous.Format == decompress.None
	switch {
	case followsPlainArchive && s.Start%4 != 0:
		return offBoundary(s.Start)
	case s.Format == decompress.XZ && head[xzCheck] > xzCRC32:
		return kernelStopsAt(s.Start, "was not compressed with xz --check=crc32")
	case s.Format == decompress.XZ && im.firstFilterOfXZ(s.Start) == xzDelta:
		return kernelStopsAt(s.Start, "was compressed with xz's delta filter")
	case isFirst && s.Format != decompress.None && im.startsWithNothing(s): // only after a member does the kernel skip zeros
		return kernelStopsAt(s.Start, "does not start with a member")
	case s.Format == decompress.Gzip && head[gzipFlags]&^gzipTextOrName != 0:
		return kernelStopsAt(s.Start, "has more than a name in its gzip header")
	}
	return nil
}

func (im Image) firstFilterOfXZ(start int64) byte {
	const blockFlags, withPackedSize, withPlainSize = 13, 0x40, 0x80
	header := im.bytesAt(start+blockFlags, 2+2*binary.MaxVarintLen64)
	flags, rest := header[0], header[1:]
	for range bits.OnesCount8(flags & (withPackedSize | withPlainSize)) {
		_, length := binary.Uvarint(rest[:binary.MaxVarintLen64])
		rest = rest[max(length, 0):]
	}
	return rest[0]
}

// startsWithNothing reports whether a compressed segment is empty, or starts with a zero.
func (im Image) startsWithNothing(s Segment) bool {
	decoded, err := decoderFor(s.Format, bufio.NewReader(io.NewSectionReader(im.File, s.Start, s.End-s.Start)))
	if err != nil {
		return false // reading it will say so
	}
	var first [1]byte
	if _, err := io.ReadFull(decoded, first[:]); err != nil {
		return err == io.EOF
	}
	return first[0] == 0
}
