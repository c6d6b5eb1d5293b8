package initramfs

import (
	"encoding/binary"
	"io"
)

// InsideUnified returns the initramfs in a unified kernel image, which is the section .initrd of a PE file.
// Any other file is returned as it is.
func (im Image) InsideUnified() Image {
	const (
		headerPointerAt                = 0x3c
		headerSize, countAt, optionsAt = 24, 6, 20
		sectionSize, sizeAt, startAt   = 40, 8, 20
	)
	if string(im.bytesAt(0, 2)) != "MZ" {
		return im
	}
	headerAt := int64(binary.LittleEndian.Uint32(im.bytesAt(headerPointerAt, 4)))
	header := im.bytesAt(headerAt, headerSize)
	if string(header[:4]) != "PE\x00\x00" {
		return im
	}
	sectionsAt := headerAt + headerSize + int64(binary.LittleEndian.Uint16(header[optionsAt:]))
	for i := range int64(binary.LittleEndian.Uint16(header[countAt:])) {
		section := im.bytesAt(sectionsAt+i*sectionSize, sectionSize)
		size := int64(binary.LittleEndian.Uint32(section[sizeAt:]))
		start := int64(binary.LittleEndian.Uint32(section[startAt:]))
		if string(section[:8]) == ".initrd\x00" && start+size <= im.Size {
			return Image{File: io.NewSectionReader(im.File, start, size), Size: size}
		}
	}
	return im
}
