// Package elf reads the few parts of an ELF file that early-sysctl needs, for any
// class and byte order. The standard debug/elf would add 446 kB to the binary.
//
// The positions of most fields depend only on the size of an address, which is
// called a word here. Anything that lies outside the data reads as zero or as
// empty, so a damaged file needs no checks at each step.
package elf

import (
	"bytes"
	"slices"
)

// HeaderSize is enough bytes for Machine, Flags, Is64Bit and IsLittleEndian.
const HeaderSize = 64

// File is an ELF file, or the start of one.
type File struct {
	data []byte
	word uint64
}

// Parse reports whether data starts with an ELF header. The File refers to data.
func Parse(data []byte) (File, bool) {
	const classOffset = 4
	if len(data) < HeaderSize || string(data[:classOffset]) != "\x7fELF" {
		return File{}, false
	}
	class := data[classOffset]
	if class != 1 && class != 2 {
		return File{}, false
	}
	return File{data: data, word: 4 * uint64(class)}, true
}

// Is64Bit reports whether the file has 64-bit addresses.
func (f File) Is64Bit() bool {
	return f.word == 8
}

// IsLittleEndian reports the file's byte order.
func (f File) IsLittleEndian() bool {
	const byteOrderOffset = 5
	return len(f.data) > byteOrderOffset && f.data[byteOrderOffset] == 1
}

// Machine returns e_machine, the number of the architecture.
func (f File) Machine() uint16 {
	return uint16(f.number(18, 2))
}

// Flags returns e_flags, whose meaning depends on the architecture.
func (f File) Flags() uint32 {
	return uint32(f.number(24+3*f.word, 4))
}

// programHeaders returns the offset of each program header.
func (f File) programHeaders() (offsets []uint64) {
	table := f.number(24+f.word, f.word)
	entrySize := f.number(30+3*f.word, 2)
	for i := range f.number(32+3*f.word, 2) {
		offsets = append(offsets, table+i*entrySize)
	}
	return offsets
}

// IsDynamic reports whether the program needs a dynamic linker in order to start.
func (f File) IsDynamic() bool {
	const typeInterpreter = 3 // PT_INTERP
	return slices.ContainsFunc(f.programHeaders(), func(header uint64) bool { return f.number(header, 4) == typeInterpreter })
}

// IsWholeProgram reports whether the file has its section headers, and all that the kernel would load.
func (f File) IsWholeProgram() bool {
	_, hasSectionHeaders := f.Trailer()
	return hasSectionHeaders && !slices.ContainsFunc(f.programHeaders(), func(header uint64) bool {
		offset, size := f.number(header+f.word, f.word), f.number(header+4*f.word, f.word)
		return size > 0 && f.slice(offset, size) == nil
	})
}

// sectionTable returns the position and the dimensions of the section headers.
func (f File) sectionTable() (offset, entrySize, count uint64) {
	return f.number(24+2*f.word, f.word), f.number(34+3*f.word, 2), f.number(36+3*f.word, 2)
}

// Trailer returns what follows the section headers, where a module has its
// signature. It returns false if the file ends before those headers do.
func (f File) Trailer() (trailer []byte, complete bool) {
	offset, entrySize, count := f.sectionTable()
	size := entrySize * count
	if size > 0 && f.slice(offset, size) == nil || offset > uint64(len(f.data)) {
		return nil, false
	}
	return f.data[offset+size:], true
}

// Sections returns the contents of the sections whose name starts with prefix.
func (f File) Sections(prefix string) [][]byte {
	table, entrySize, count := f.sectionTable()
	names := f.sectionAt(table + entrySize*f.number(38+3*f.word, 2))
	var found [][]byte
	for i := range count {
		header := table + i*entrySize
		nameOffset := f.number(header, 4)
		if nameOffset < uint64(len(names)) && bytes.HasPrefix(names[nameOffset:], []byte(prefix)) {
			found = append(found, f.sectionAt(header))
		}
	}
	return found
}

// Section returns the content of the first section with that name, or nil.
func (f File) Section(name string) []byte {
	found := f.Sections(name + "\x00")
	if found == nil {
		return nil
	}
	return found[0]
}

// Imports reports whether the file uses a symbol that it does not define.
func (f File) Imports(symbol string) bool {
	entrySize, sectionField := 16, 14
	if f.Is64Bit() {
		entrySize, sectionField = 24, 6
	}
	names := f.Section(".strtab")
	wanted := []byte(symbol + "\x00")
	for symbols := f.Section(".symtab"); len(symbols) >= entrySize; symbols = symbols[entrySize:] {
		isUndefined := f.decode(symbols[sectionField:sectionField+2]) == 0
		nameOffset := f.decode(symbols[:4])
		if isUndefined && nameOffset < uint64(len(names)) && bytes.HasPrefix(names[nameOffset:], wanted) {
			return true
		}
	}
	return false
}

// sectionAt returns the content of the section whose header is at that offset.
func (f File) sectionAt(header uint64) []byte {
	offset := f.number(header+8+2*f.word, f.word)
	size := f.number(header+8+3*f.word, f.word)
	return f.slice(offset, size)
}

func (f File) slice(offset, size uint64) []byte {
	total := uint64(len(f.data))
	if offset > total || size > total-offset {
		return nil
	}
	return f.data[offset : offset+size]
}

func (f File) number(offset, size uint64) uint64 {
	return f.decode(f.slice(offset, size))
}

func (f File) decode(field []byte) (n uint64) {
	for i, b := range field {
		if f.IsLittleEndian() {
			n |= uint64(b) << (8 * i)
		} else {
			n = n<<8 | uint64(b)
		}
	}
	return n
}
