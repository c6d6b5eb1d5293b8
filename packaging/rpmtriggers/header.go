package main

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

// A header is 8 bytes of magic, the number of entries, the size of the data, a row of tag, type, offset and count
// for each entry, and the data. Every number is big-endian. The first entry is the region: its data come last,
// and are a row whose offset is minus the size of all rows.
type header struct {
	magic     []byte
	regionTag uint32
	entries   []entry
}

type entry struct {
	tag, kind, count uint32
	data             []byte
}

const rowSize = 16

// The types of entry that are written here.
const int32Type, binaryType, stringsType = 4, 7, 8

// widths has the size, and so the alignment, of each type that is not made of strings.
var widths = map[uint32]int{1: 1, 2: 1, 3: 2, int32Type: 4, 5: 8, binaryType: 1}

// parseHeader reads what nfpm has just written, and so panics on damage.
func parseHeader(file []byte) (h header, rest []byte) {
	number := func(at int) uint32 { return binary.BigEndian.Uint32(file[at:]) }
	rows, size := int(number(8)), int(number(12))
	store := file[rowSize+rows*rowSize:]
	h = header{magic: file[:8], regionTag: number(rowSize)}
	for row := 1; row < rows; row++ {
		at := rowSize + row*rowSize
		e := entry{tag: number(at), kind: number(at + 4), count: number(at + 12)}
		data := store[number(at+8):]
		length := int(e.count) * widths[e.kind]
		if isStrings := widths[e.kind] == 0; isStrings {
			for range e.count {
				length += bytes.IndexByte(data[length:], 0) + 1
			}
		}
		e.data = data[:length]
		h.entries = append(h.entries, e)
	}
	return h, store[size:]
}

func (h header) bytes() []byte {
	var rows, store []byte
	byTag := func(a, b entry) int { return cmp.Compare(a.tag, b.tag) }
	for _, e := range slices.SortedFunc(slices.Values(h.entries), byTag) {
		store = append(store, make([]byte, padding(len(store), max(widths[e.kind], 1)))...)
		rows = append(rows, numbers(e.tag, e.kind, uint32(len(store)), e.count)...)
		store = append(store, e.data...)
	}
	count := uint32(len(h.entries) + 1)
	region := numbers(h.regionTag, binaryType, uint32(len(store)), rowSize)
	store = append(store, numbers(h.regionTag, binaryType, -count*rowSize, rowSize)...)
	return slices.Concat(h.magic, numbers(count, uint32(len(store))), region, rows, store)
}

func padding(size, alignment int) int {
	return (alignment - size%alignment) % alignment
}

func numbers(values ...uint32) (data []byte) {
	for _, value := range values {
		data = binary.BigEndian.AppendUint32(data, value)
	}
	return data
}

func numbersEntry(tag uint32, values ...uint32) entry {
	return entry{tag, int32Type, uint32(len(values)), numbers(values...)}
}

func stringsEntry(tag uint32, values ...string) entry {
	e := entry{tag: tag, kind: stringsType, count: uint32(len(values))}
	for _, value := range values {
		e.data = append(e.data, value+"\x00"...)
	}
	return e
}
