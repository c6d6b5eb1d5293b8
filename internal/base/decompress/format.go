// Package decompress recognises and reads the compression formats of kernel
// modules and initramfs images. The tiny build recognises them, but reads none.
package decompress

import (
	"errors"
	"strings"
)

// Format is a compression format, by the kernel's name for it.
type Format string

// The formats. NewReader takes the first four after None.
const (
	None  Format = ""
	Gzip  Format = "gzip"
	XZ    Format = "xz"
	Zstd  Format = "zstd"
	LZ4   Format = "lz4"
	Bzip2 Format = "bzip2"
	LZMA  Format = "lzma"
	LZO   Format = "lzo"
)

// The bytes that each format starts with. LZ4Magic is that of lz4's legacy
// format, the only one that the kernel reads.
const (
	GzipMagic = "\x1f\x8b"
	XZMagic   = "\xfd7zXZ\x00"
	ZstdMagic = "\x28\xb5\x2f\xfd"
	LZ4Magic  = "\x02\x21\x4c\x18"
)

var magics = [...]struct {
	start  string
	format Format
}{{GzipMagic, Gzip}, {XZMagic, XZ}, {ZstdMagic, Zstd}, {LZ4Magic, LZ4}, {"BZh", Bzip2}, {"\x5d\x00\x00", LZMA}, {"\x89LZO", LZO}}

// Detect returns the format of data that starts with head.
func Detect(head string) Format {
	for _, magic := range magics {
		if strings.HasPrefix(head, magic.start) {
			return magic.format
		}
	}
	return None
}

// ZstdBlockHeaderSize is how many bytes ZstdBlockSize reads.
const ZstdBlockHeaderSize = 3

// ZstdBlockSize returns how many bytes a block takes with its header, and whether it is its frame's last.
func ZstdBlockSize(block []byte) (size int, isLast bool) {
	const runLengthType = 1 // only the byte to repeat is stored
	header := int(block[0]) | int(block[1])<<8 | int(block[2])<<16
	isLast, blockType, size := header&1 != 0, header>>1&3, header>>3
	if blockType == runLengthType {
		size = 1
	}
	return ZstdBlockHeaderSize + size, isLast
}

// ErrLargeWindow is what to say of an error for which IsLargeWindow is true.
var ErrLargeWindow = errors.New("it is compressed with a window or dictionary over 128 MiB, which early-sysctl does not read: compress it with a smaller one")
