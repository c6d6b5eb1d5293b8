package zstd

import "slices"

// sequence says how many literals come next, and the offset and length of a match that
// follows them. Each of the three numbers is stored as an FSE symbol, which chooses a range,
// and extra bits, which choose a number in that range.
type sequence struct {
	literalCount, offset, matchLength uint32
}

// alphabet has the fixed facts about one of the three numbers.
type alphabet struct {
	// least starts the first symbol's range. Each other range starts where the one before ends.
	least         uint32
	extraBits     []uint8
	accuracyLimit uint8
	predefined    distribution
}

var literalCounts = alphabet{
	least: 0,
	extraBits: []uint8{
		0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
		1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16,
	},
	accuracyLimit: 9,
	predefined: distribution{6, []int16{
		4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1,
		2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 2, 1, 1, 1, 1, 1, rare, rare, rare, rare,
	}},
}

var offsets = alphabet{
	least: 1,
	extraBits: []uint8{
		0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15,
		16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31,
	},
	accuracyLimit: 8,
	predefined: distribution{5, []int16{
		1, 1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 1, 1, 1, 1, 1, rare, rare, rare, rare, rare,
	}},
}

var matchLengths = alphabet{
	least: 3,
	extraBits: []uint8{
		0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
		0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
		1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16,
	},
	accuracyLimit: 9,
	predefined: distribution{6, []int16{
		1, 4, 3, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, rare, rare, rare, rare, rare, rare, rare,
	}},
}

// numberDecoder reads one of the three numbers.
type numberDecoder struct {
	hasTable bool
	fseTable
	ranges [maxSymbols]struct {
		least     uint32
		extraBits uint8
	}
}

// readTable sets the table for a block, as two bits of the block's header say.
func (d *numberDecoder) readTable(a *alphabet, mode byte, data []byte) (rest []byte, ok bool) {
	const predefined, constant, described, sameAsBefore = 0, 1, 2, 3
	switch mode {
	case predefined:
		d.build(a.predefined)
	case constant:
		if len(data) == 0 || int(data[0]) >= len(a.extraBits) {
			return nil, false
		}
		d.buildConstant(data[0])
		data = data[1:]
	case described:
		var given distribution
		given, data, ok = readDistribution(data, a.accuracyLimit, len(a.extraBits))
		if !ok {
			return nil, false
		}
		d.build(given)
	case sameAsBefore:
		return data, d.hasTable
	}
	d.hasTable = true

	least := a.least
	for symbol, extraBits := range a.extraBits {
		d.ranges[symbol].least, d.ranges[symbol].extraBits = least, extraBits
		least += 1 << extraBits
	}
	return data, true
}

func (d *numberDecoder) read(state fseState, stream *backwardBits) uint32 {
	return d.ranges[state.symbol].least + stream.read(d.ranges[state.symbol].extraBits)
}

type sequencesDecoder struct {
	literalCount, offset, matchLength numberDecoder
	// recentOffsets has the last one first.
	recentOffsets [3]uint32
	stream        backwardBits
	output        []sequence
}

// firstOffsets are the recent offsets at the start of a frame.
var firstOffsets = [3]uint32{1, 4, 8}

// decode reads the rest of a block: the number of sequences, the tables, and a stream with the sequences.
func (d *sequencesDecoder) decode(data []byte) (sequences []sequence, ok bool) {
	count, data, ok := readSequenceCount(data)
	if count == 0 {
		return nil, ok && len(data) == 0
	}
	data, ok = d.readTables(data)
	if !ok || !d.stream.start(data) {
		return nil, false
	}
	d.output = slices.Grow(d.output[:0], count)[:count]
	return d.output, d.decodeStream(d.output)
}

func readSequenceCount(data []byte) (count int, rest []byte, ok bool) {
	switch {
	case len(data) >= 1 && data[0] < 128:
		return int(data[0]), data[1:], true
	case len(data) >= 2 && data[0] < 255:
		return int(data[0]-128)<<8 + int(data[1]), data[2:], true
	case len(data) >= 3:
		return int(littleEndian(data[1:3])) + 0x7f00, data[3:], true
	}
	return 0, nil, false
}

func (d *sequencesDecoder) readTables(data []byte) (rest []byte, ok bool) {
	const reserved = 3
	if len(data) == 0 || data[0]&reserved != 0 {
		return nil, false
	}
	modes := data[0]
	rest, ok = d.literalCount.readTable(&literalCounts, modes>>6, data[1:])
	if ok {
		rest, ok = d.offset.readTable(&offsets, modes>>4&3, rest)
	}
	if ok {
		rest, ok = d.matchLength.readTable(&matchLengths, modes>>2&3, rest)
	}
	return rest, ok
}

// decodeStream reads the three numbers in one order and their states in two others, as the format has it.
func (d *sequencesDecoder) decodeStream(output []sequence) (ok bool) {
	stream := &d.stream
	literalState := d.literalCount.first(stream)
	offsetState := d.offset.first(stream)
	matchState := d.matchLength.first(stream)
	for i := range output {
		storedOffset := d.offset.read(offsetState, stream)
		matchLength := d.matchLength.read(matchState, stream)
		literalCount := d.literalCount.read(literalState, stream)
		output[i] = sequence{literalCount, d.resolveOffset(storedOffset, literalCount), matchLength}
		if i == len(output)-1 || stream.left() < 0 {
			break
		}
		literalState = d.literalCount.next(literalState, stream)
		matchState = d.matchLength.next(matchState, stream)
		offsetState = d.offset.next(offsetState, stream)
	}
	return stream.left() == 0
}

// resolveOffset takes an offset plus 3, or a choice among the recent ones from 1 to 3. With no
// literals, the last offset would only have made the last match longer, so the choices move up by one.
func (d *sequencesDecoder) resolveOffset(stored, literalCount uint32) uint32 {
	recent := &d.recentOffsets
	choice := stored
	if literalCount == 0 {
		choice++
	}
	switch {
	case stored > 3:
		recent[0], recent[1], recent[2] = stored-3, recent[0], recent[1]
	case choice == 2:
		recent[0], recent[1] = recent[1], recent[0]
	case choice == 3:
		recent[0], recent[1], recent[2] = recent[2], recent[0], recent[1]
	case choice == 4:
		recent[0], recent[1], recent[2] = recent[0]-1, recent[0], recent[1]
	}
	return recent[0]
}
