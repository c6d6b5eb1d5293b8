package zstd

import (
	"encoding/binary"
	"math/bits"
)

// xxh64 is the hash XXH64, with a seed of 0. It takes its input in stripes, which give eight bytes to each of four lanes.
type xxh64 struct {
	lanes  [4]uint64
	length uint64
	// pending is the start of the next stripe.
	pending []byte
}

const (
	stripeSize = 32

	prime1 uint64 = 0x9e3779b185ebca87
	prime2 uint64 = 0xc2b2ae3d27d4eb4f
	prime3 uint64 = 0x165667b19e3779f9
	prime4 uint64 = 0x85ebca77c2b2ae63
	prime5 uint64 = 0x27d4eb2f165667c5
)

func newXXH64() xxh64 {
	h := xxh64{lanes: [4]uint64{prime1, prime2, 0, 0}}
	h.lanes[0] += prime2 // these wrap around, which a constant may not
	h.lanes[3] -= prime1
	return h
}

func mix(lane, input uint64) uint64 {
	return bits.RotateLeft64(lane+input*prime2, 31) * prime1
}

func (h *xxh64) add(data []byte) {
	h.length += uint64(len(data))
	missing := min(stripeSize-len(h.pending), len(data))
	h.pending = append(h.pending, data[:missing]...)
	if len(h.pending) == stripeSize {
		h.addStripes(h.pending)
		h.pending = append(h.pending[:0], h.addStripes(data[missing:])...)
	}
}

func (h *xxh64) addStripes(data []byte) (rest []byte) {
	for ; len(data) >= stripeSize; data = data[stripeSize:] {
		h.lanes[0] = mix(h.lanes[0], binary.LittleEndian.Uint64(data))
		h.lanes[1] = mix(h.lanes[1], binary.LittleEndian.Uint64(data[8:]))
		h.lanes[2] = mix(h.lanes[2], binary.LittleEndian.Uint64(data[16:]))
		h.lanes[3] = mix(h.lanes[3], binary.LittleEndian.Uint64(data[24:]))
	}
	return data
}

func (h *xxh64) sum() uint64 {
	sum := prime5
	if h.length >= stripeSize {
		sum = 0
		for i, turn := range [...]int{1, 7, 12, 18} {
			sum += bits.RotateLeft64(h.lanes[i], turn)
		}
		for _, lane := range h.lanes {
			sum = (sum^mix(0, lane))*prime1 + prime4
		}
	}
	sum += h.length

	rest := h.pending
	for ; len(rest) >= 8; rest = rest[8:] {
		sum = bits.RotateLeft64(sum^mix(0, littleEndian(rest[:8])), 27)*prime1 + prime4
	}
	for ; len(rest) >= 4; rest = rest[4:] {
		sum = bits.RotateLeft64(sum^littleEndian(rest[:4])*prime1, 23)*prime2 + prime3
	}
	for _, last := range rest {
		sum = bits.RotateLeft64(sum^uint64(last)*prime5, 11) * prime1
	}

	sum = (sum ^ sum>>33) * prime2
	sum = (sum ^ sum>>29) * prime3
	return sum ^ sum>>32
}
