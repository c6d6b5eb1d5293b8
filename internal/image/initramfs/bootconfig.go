package initramfs

import (
	"encoding/binary"
	"errors"
)

// A boot configuration is text that the bootconfig program puts at the end of an image.
// Its size, the sum of its bytes and a magic line follow it. The kernel takes it off
// before it unpacks the rest, and finds it only there.
const bootConfigMagic = "#BOOTCONFIG\n"

// ErrBootConfig refuses to append to an image that has one.
var ErrBootConfig = errors.New("it ends with a boot configuration, which must stay last: take that off with bootconfig -d, and apply it again afterwards")

// HasBootConfig reports whether the image ends with one.
func (im Image) HasBootConfig() bool {
	return im.BootConfigStart() < im.Size
}

// BootConfigStart returns where the image's boot configuration starts, or else the image's size.
func (im Image) BootConfigStart() int64 {
	const numbersSize, mostPadding = 8, 3 // a boot loader may pad the image
	for padding := range int64(mostPadding + 1) {
		numbersAt := im.Size - padding - int64(len(bootConfigMagic)) - numbersSize
		if numbersAt < 0 {
			break
		}
		footer := im.bytesAt(numbersAt, numbersSize+len(bootConfigMagic))
		textSize := int64(binary.LittleEndian.Uint32(footer))
		if string(footer[numbersSize:]) == bootConfigMagic && textSize <= numbersAt {
			return numbersAt - textSize
		}
	}
	return im.Size
}
