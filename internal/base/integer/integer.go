// Package integer reads whole numbers. Its errors are constant: those of strconv quote their
// text, which takes Unicode's tables into the binary, and so into each image.
package integer

import (
	"errors"
	"math"
	"strings"
)

var errNoNumber = errors.New("it is not a number in range")

// ParseUint reads digits in a base up to 16. The result must fit into the given number of bits.
// With base 0, a prefix of 0x, 0o, 0b or 0 may give another base than 10.
func ParseUint(text string, base, bits int) (n uint64, err error) {
	if base == 0 {
		text, base = cutBase(text)
	}
	greatest := uint64(math.MaxUint64) >> (64 - bits)
	for _, c := range []byte(text) {
		digit := max(strings.IndexByte("0123456789abcdef", c), strings.IndexByte("0123456789ABCDEF", c))
		if digit < 0 || digit >= base || n > (greatest-uint64(digit))/uint64(base) {
			return 0, errNoNumber
		}
		n = n*uint64(base) + uint64(digit)
	}
	if text == "" {
		return 0, errNoNumber
	}
	return n, nil
}

func cutBase(text string) (digits string, base int) {
	if len(text) < 2 || text[0] != '0' {
		return text, 10
	}
	switch text[1] {
	case 'x', 'X':
		return text[2:], 16
	case 'o', 'O':
		return text[2:], 8
	case 'b', 'B':
		return text[2:], 2
	}
	return text, 8
}

// Atoi reads a decimal number with an optional sign.
func Atoi(text string) (int, error) {
	magnitude, isNegative := strings.CutPrefix(text, "-")
	if !isNegative {
		magnitude = strings.TrimPrefix(text, "+")
	}
	n, err := ParseUint(magnitude, 10, 64)
	switch {
	case n > math.MaxInt:
		return 0, errNoNumber
	case isNegative:
		return -int(n), err
	}
	return int(n), err
}
