package zstd

import (
	"math/bits"
	"slices"
)

// The types of a block's literals, in the low two bits of its first byte. The next two bits
// give the format of the sizes that follow.
const (
	rawLiterals = iota
	runLengthLiterals
	huffmanLiterals
	sameHuffmanLiterals // with the last code that the frame described
)

const maxCodeLength = 11

type literalsDecoder struct {
	hasCode bool
	// code has an entry for every value that the next maxCodeLength bits can have.
	code   [1 << maxCodeLength]huffmanEntry
	stream backwardBits
	output []byte
}

type huffmanEntry struct {
	literal, length uint8
}

// decode returns the literals at the start of a block.
func (d *literalsDecoder) decode(block []byte) (literals, rest []byte, ok bool) {
	header := littleEndian(block)
	literalsType, sizeFormat := header&3, header>>2&3
	if literalsType == huffmanLiterals || literalsType == sameHuffmanLiterals {
		return d.decodeHuffman(block)
	}

	headerSize := [...]int{1, 2, 1, 3}[sizeFormat]
	field, rest, ok := cut(block, headerSize)
	count := int(littleEndian(field) >> 4)
	if headerSize == 1 { // the format's second bit belongs to the count
		count = int(littleEndian(field) >> 3)
	}
	if !ok || count > maxBlockSize {
		return nil, nil, false
	}
	if literalsType == rawLiterals {
		return cut(rest, count)
	}
	if len(rest) == 0 {
		return nil, nil, false
	}
	d.output = appendRun(d.output[:0], rest[0], count)
	return d.output, rest[1:], true
}

func (d *literalsDecoder) decodeHuffman(block []byte) (literals, rest []byte, ok bool) {
	header := littleEndian(block)
	literalsType, sizeFormat := header&3, header>>2&3
	width := [...]int{10, 10, 14, 18}[sizeFormat]
	count := int(header >> 4 & (1<<width - 1))
	storedSize := int(header >> (4 + width) & (1<<width - 1))
	headerSize := (4 + 2*width) / 8
	section, rest, ok := cut(block, headerSize+storedSize)
	if !ok || count > maxBlockSize {
		return nil, nil, false
	}

	streams := section[headerSize:]
	if literalsType == huffmanLiterals {
		var weights []uint8
		weights, streams, ok = d.readWeights(streams)
		d.hasCode = ok && d.buildCode(weights)
	}
	d.output = slices.Grow(d.output[:0], count)[:count]
	switch {
	case !d.hasCode:
		return nil, nil, false
	case sizeFormat == 0:
		return d.output, rest, d.decodeStream(d.output, streams)
	}
	return d.output, rest, d.decodeFourStreams(streams)
}

// decodeFourStreams reads the sizes of the first three from two bytes each. Each of those
// gives a quarter of the literals, rounded up.
func (d *literalsDecoder) decodeFourStreams(data []byte) (ok bool) {
	sizes, data, ok := cut(data, 6)
	quarter := (len(d.output) + 3) / 4
	if !ok || 3*quarter > len(d.output) {
		return false
	}
	for i := range 3 {
		stream, rest, ok := cut(data, int(littleEndian(sizes[2*i:][:2])))
		if !ok || !d.decodeStream(d.output[i*quarter:][:quarter], stream) {
			return false
		}
		data = rest
	}
	return d.decodeStream(d.output[3*quarter:], data)
}

func (d *literalsDecoder) decodeStream(output, data []byte) (ok bool) {
	stream := &d.stream
	if !stream.start(data) {
		return false
	}
	for len(output) > 0 && stream.left() >= 0 {
		batch := output[:min(len(output), wordBits/maxCodeLength)]
		word, used := stream.peekWord(), 0
		for i := range batch {
			entry := d.code[word>>(64-maxCodeLength)]
			batch[i] = entry.literal
			word <<= entry.length & 63
			used += int(entry.length)
		}
		stream.position -= used
		output = output[len(batch):]
	}
	return stream.left() == 0
}

// readWeights reads the description of a code. A first byte under 128 is the size of weights
// that are compressed. Any other is 127 plus the number of weights, which take four bits each.
func (d *literalsDecoder) readWeights(data []byte) (weights []uint8, rest []byte, ok bool) {
	if len(data) == 0 {
		return nil, nil, false
	}
	if data[0] < 128 {
		compressed, rest, isWhole := cut(data[1:], int(data[0]))
		weights, ok = d.decompressWeights(compressed)
		return weights, rest, isWhole && ok
	}
	count := int(data[0]) - 127
	pairs, rest, ok := cut(data[1:], (count+1)/2)
	if !ok {
		return nil, nil, false
	}
	for _, pair := range pairs {
		weights = append(weights, pair>>4, pair&15)
	}
	return weights[:count], rest, true
}

// decompressWeights has two FSE states take turns, until one reads beyond the stream.
func (d *literalsDecoder) decompressWeights(data []byte) (weights []uint8, ok bool) {
	const accuracyLimit = 6
	distribution, data, ok := readDistribution(data, accuracyLimit, maxSymbols)
	stream := &d.stream
	if !ok || !stream.start(data) {
		return nil, false
	}
	var table fseTable
	table.build(distribution)
	current := table.first(stream)
	other := table.first(stream)
	for stream.left() >= 0 && len(weights) < maxSymbols {
		weights = append(weights, current.symbol)
		current, other = other, table.next(current, stream)
	}
	weights = append(weights, current.symbol)
	return weights, len(weights) > 1 && len(weights) < maxSymbols
}

// buildCode takes the weight of each literal but the last. A literal of weight w has 2^(w-1)
// shares of the code, or none if w is 0. The last one's shares bring the sum to a power of two.
func (d *literalsDecoder) buildCode(weights []uint8) (ok bool) {
	var shares uint
	for _, weight := range weights {
		if weight > maxCodeLength {
			return false
		}
		shares += 1 << weight / 2
	}
	longest := uint8(bits.Len(shares))
	lastShares := 1<<longest - shares
	if shares == 0 || longest > maxCodeLength || bits.OnesCount(lastShares) != 1 {
		return false
	}
	weights = append(weights, uint8(bits.Len(lastShares)))

	// The longest codes come first, and those of one length are in the order of their literals.
	next := 0
	for length := longest; length > 0; length-- {
		for literal, weight := range weights {
			if weight != longest+1-length {
				continue
			}
			for range 1 << (maxCodeLength - length) {
				d.code[next] = huffmanEntry{uint8(literal), length}
				next++
			}
		}
	}
	return true
}
