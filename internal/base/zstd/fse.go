package zstd

import "math/bits"

// Finite State Entropy (FSE) is a code whose decoder is a table of states. Each state gives a
// symbol, and says how many bits of the stream choose the next state.

const (
	// A table has 1<<accuracy states.
	maxAccuracy = 9
	maxSymbols  = 256
	// rare is the count of a symbol that is too rare to deserve the one state that it gets.
	rare = -1
)

// distribution says how many of a table's states give each symbol.
type distribution struct {
	accuracy uint8
	counts   []int16
}

// readDistribution reads the accuracy less 5 from four bits, and then each count plus 1 until
// all states are given out. A count of 0 is followed by the number of further ones.
func readDistribution(data []byte, accuracyLimit uint8, symbolLimit int) (d distribution, rest []byte, ok bool) {
	stream := forwardBits{data: data}
	d.accuracy = uint8(stream.read(4)) + 5
	if d.accuracy > accuracyLimit {
		return d, nil, false
	}
	for free := 1 << d.accuracy; free > 0; {
		if len(d.counts) >= symbolLimit {
			return d, nil, false
		}
		count := readUpTo(&stream, free+1) - 1
		d.counts = append(d.counts, int16(count))
		switch count {
		case rare:
			free--
		case 0:
			d.counts = append(d.counts, make([]int16, readZeroCount(&stream))...)
		default:
			free -= count
		}
	}
	rest, ok = stream.rest()
	return d, rest, ok
}

// readUpTo reads a number from 0 to greatest. As many small numbers as can be are one bit shorter.
func readUpTo(stream *forwardBits, greatest int) int {
	width := bits.Len(uint(greatest))
	shortOnes := 1<<width - 1 - greatest
	value := stream.read(width - 1)
	if value >= shortOnes && stream.read(1) == 1 {
		value += 1<<(width-1) - shortOnes
	}
	return value
}

// readZeroCount adds up fields of two bits, up to the first that is not 3.
func readZeroCount(stream *forwardBits) (sum int) {
	for field := 3; field == 3; sum += field {
		field = stream.read(2)
	}
	return sum
}

type fseState struct {
	symbol uint8
	// The next state is firstNext plus a number of nextBits bits.
	nextBits  uint8
	firstNext uint16
}

type fseTable struct {
	accuracy uint8
	states   [1 << maxAccuracy]fseState
}

func (t *fseTable) build(d distribution) {
	t.accuracy = d.accuracy
	size := 1 << d.accuracy

	// Rare symbols take the last states.
	common := size
	for symbol, count := range d.counts {
		if count == rare {
			common--
			t.states[common].symbol = uint8(symbol)
		}
	}

	// The others are spread over the rest, in steps that visit each state once.
	step := size/2 + size/8 + 3
	place := 0
	for symbol, count := range d.counts {
		for range count {
			t.states[place].symbol = uint8(symbol)
			place = (place + step) & (size - 1)
			for place >= common {
				place = (place + step) & (size - 1)
			}
		}
	}

	// Between them, the states of one symbol can reach every next state.
	var seen [maxSymbols]uint16
	for i := range size {
		state := &t.states[i]
		rank := uint16(max(d.counts[state.symbol], 1)) + seen[state.symbol]
		seen[state.symbol]++
		state.nextBits = d.accuracy + 1 - uint8(bits.Len16(rank))
		state.firstNext = rank<<state.nextBits - uint16(size)
	}
}

// buildConstant makes a table that always gives one symbol, and reads nothing.
func (t *fseTable) buildConstant(symbol uint8) {
	t.accuracy = 0
	t.states[0] = fseState{symbol: symbol}
}

func (t *fseTable) first(stream *backwardBits) fseState {
	return t.states[stream.read(t.accuracy)]
}

func (t *fseTable) next(state fseState, stream *backwardBits) fseState {
	return t.states[uint32(state.firstNext)+stream.read(state.nextBits)]
}
