package catalogue

import (
	"math"
	"strconv"
	"strings"
)

// number is any that the kernel reads: from -2^64+1 to 2^64-1.
type number struct {
	negative bool
	size     uint64
}

func (a number) less(b number) bool {
	if a.negative != b.negative {
		return a.negative
	}
	return a.size != b.size && a.size < b.size != a.negative
}

func (a number) String() string {
	if a.negative {
		return "-" + strconv.FormatUint(a.size, 10)
	}
	return strconv.FormatUint(a.size, 10)
}

// parseNumber reads a number as the kernel does: 0x leads a hexadecimal one, and 0 an octal.
func parseNumber(word string) (n number, ok bool) {
	word, negative := strings.CutPrefix(word, "-")
	base := 10
	if len(word) > 2 && (word[:2] == "0x" || word[:2] == "0X") {
		word, base = word[2:], 16
	} else if len(word) > 1 && word[0] == '0' {
		base = 8
	}
	size, err := strconv.ParseUint(word, base, 64)
	return number{negative && size != 0, size}, err == nil
}

// words parts a value where the kernel does.
func words(value string) (fields []string) {
	for _, field := range strings.Split(strings.ReplaceAll(value, "\t", " "), " ") {
		if field != "" {
			fields = append(fields, field)
		}
	}
	return fields
}

// bound is one end of a range.
type bound struct {
	number
	// loose is set if another build or machine may have another.
	loose bool
}

func parseBound(word string) (b bound) {
	word, b.loose = strings.CutPrefix(word, "~")
	word, b.negative = strings.CutPrefix(word, "-")
	switch word {
	case "i32":
		b.size = math.MaxInt32
	case "u32":
		b.size = math.MaxUint32
	case "i64":
		b.size = math.MaxInt64
	case "u64":
		b.size = math.MaxUint64
	default:
		b.size, _ = strconv.ParseUint(word, 10, 64)
		return b
	}
	if b.negative {
		b.size++
	}
	return b
}

// span is the range of one number.
type span struct {
	least, greatest bound
}

func spansOf(shape string) (spans []span) {
	for _, word := range words(shape) {
		if from, to, ok := strings.Cut(word, ".."); ok {
			spans = append(spans, span{parseBound(from), parseBound(to)})
		}
	}
	return spans
}

// String leaves out the limits of the type, which nobody is aiming at.
func (s span) String() string {
	const wide = math.MaxInt32
	switch {
	case s.least.size >= wide && s.least.negative && s.greatest.size >= wide:
		return "of at most " + s.greatest.String()
	case s.least.number == s.greatest.number:
		return "that is " + s.least.String()
	}
	return "from " + s.least.String() + " to " + s.greatest.String()
}
