package catalogue

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// bound is one end of a range.
type bound struct {
	syntax.Number
	// varies is set if another kernel build or machine may have another bound.
	varies bool
}

// typeLimits are the words that keys.txt has for the largest value of a C type.
var typeLimits = map[string]uint64{"i32": math.MaxInt32, "u32": math.MaxUint32, "i64": math.MaxInt64, "u64": math.MaxUint64}

func parseBound(word string) (b bound) {
	word, b.varies = strings.CutPrefix(word, "~")
	word, b.Negative = strings.CutPrefix(word, "-")
	b.Magnitude, _ = strconv.ParseUint(word, 10, 64)
	if limit, isOfType := typeLimits[word]; isOfType {
		b.Magnitude = limit
		if b.Negative {
			b.Magnitude++ // a signed type reaches one further below zero
		}
	}
	return b
}

// numberRange is the values that one number of a key may have.
type numberRange struct {
	min, max bound
}

// rangesOf returns a range for each number of a shape, or nil if it takes no numbers.
func rangesOf(shape string) []numberRange {
	var ranges []numberRange
	for _, word := range syntax.KernelWords(shape) {
		if from, to, ok := strings.Cut(word, ".."); ok {
			ranges = append(ranges, numberRange{parseBound(from), parseBound(to)})
		}
	}
	return ranges
}

// exceededBound returns the bound that a number is beyond, if any.
func (r numberRange) exceededBound(n syntax.Number) (b bound, exceeded bool) {
	if n.Less(r.min.Number) {
		return r.min, true
	}
	return r.max, r.max.Less(n)
}

// advice says what to write for a key of one number.
func (r numberRange) advice() string {
	if r.min.Negative && r.max.Magnitude == math.MaxUint64 {
		return "write a whole number"
	}
	return fmt.Sprintf("write a whole number %s", r)
}

// String leaves out a lower bound that is only the limit of the type.
func (r numberRange) String() string {
	switch {
	case r.min.Negative && r.min.Magnitude >= math.MaxInt32 && r.max.Magnitude >= math.MaxInt32:
		return "of at most " + r.max.String()
	case r.min.Number == r.max.Number:
		return "that is " + r.min.String()
	}
	return fmt.Sprintf("from %s to %s", r.min, r.max)
}
