package syntax

import (
	"slices"
	"strconv"
	"strings"
)

// Number is a whole number as /proc/sys reads it. Keys may be signed or unsigned
// and have up to 64 bits, so no single Go type holds all of them.
type Number struct {
	Negative  bool
	Magnitude uint64
}

// ParseNumber reads one word as the kernel does: an optional minus sign, and then
// hexadecimal after 0x, octal after 0, or else decimal.
func ParseNumber(word string) (n Number, ok bool) {
	digits, negative := strings.CutPrefix(word, "-")
	base := 10
	switch {
	case len(digits) > 2 && (digits[:2] == "0x" || digits[:2] == "0X"):
		digits, base = digits[2:], 16
	case len(digits) > 1 && digits[0] == '0':
		base = 8
	}
	magnitude, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return Number{}, false
	}
	return Number{Negative: negative && magnitude != 0, Magnitude: magnitude}, true
}

// FirstNumber reads the first word of a value. A key that takes one number ignores the rest.
func FirstNumber(value string) (n Number, ok bool) {
	words := KernelWords(value)
	if len(words) == 0 {
		return Number{}, false
	}
	return ParseNumber(words[0])
}

// KernelWords splits a value where the kernel does, at spaces and tabs.
func KernelWords(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return r == ' ' || r == '\t' })
}

// IsNumberList reports whether every word of a value is a number.
func IsNumberList(value string) bool {
	return !slices.ContainsFunc(KernelWords(value), func(word string) bool {
		_, isNumber := ParseNumber(word)
		return !isNumber
	})
}

// SameNumbers reports whether two values are lists of the same numbers, as "0x3c" and "60" are.
func SameNumbers(a, b string) bool {
	return slices.EqualFunc(KernelWords(a), KernelWords(b), func(wordA, wordB string) bool {
		numberA, okA := ParseNumber(wordA)
		numberB, okB := ParseNumber(wordB)
		return okA && okB && numberA == numberB
	})
}

// Less reports whether n is less than other.
func (n Number) Less(other Number) bool {
	switch {
	case n.Negative != other.Negative:
		return n.Negative
	case n.Negative:
		return n.Magnitude > other.Magnitude
	}
	return n.Magnitude < other.Magnitude
}

// IsBetween reports whether low <= n <= high.
func (n Number) IsBetween(low, high uint64) bool {
	return !n.Negative && low <= n.Magnitude && n.Magnitude <= high
}

func (n Number) String() string {
	digits := strconv.FormatUint(n.Magnitude, 10)
	if n.Negative {
		return "-" + digits
	}
	return digits
}
