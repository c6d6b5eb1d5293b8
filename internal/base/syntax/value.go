package syntax

import (
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Underscored turns each - into _. The kernel takes them for the same in the names of
// modules and parameters.
func Underscored(name string) string {
	return strings.ReplaceAll(name, "-", "_")
}

// Bool reads systemd's spellings of a boolean.
func Bool(s string) (value, ok bool) {
	switch strings.ToLower(s) {
	case "1", "yes", "y", "true", "t", "on":
		return true, true
	case "0", "no", "n", "false", "f", "off":
		return false, true
	}
	return false, false
}

// Words splits s at white space outside single or double quotes, and drops the
// quotes. With escapes, a backslash works as in C. ok is false if a quote is
// left open or an escape is unknown; the words are then a best effort.
func Words(s string, escapes bool) (words []string, ok bool) {
	var word []byte
	var quote byte
	ok, inWord := true, false
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		c := s[0]
		switch {
		case quote == 0 && isBlank(r, c):
			if inWord {
				words = append(words, string(word))
			}
			word = word[:0]
			inWord = false
			s = s[size:]
			continue
		case c == '\\' && escapes:
			var valid bool
			word, size, valid = unescape(word, s)
			ok = ok && valid
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		default:
			word = append(word, s[:size]...)
		}
		inWord, s = true, s[size:]
	}
	if inWord {
		words = append(words, string(word))
	}
	return words, ok && quote == 0
}

// unescape appends what the escape at the start of s stands for.
func unescape(word []byte, s string) (longer []byte, size int, ok bool) {
	if len(s) > 1 {
		if i := strings.IndexByte(`s "'`, s[1]); i >= 0 {
			return append(word, `  "'`[i]), 2, true
		}
	}
	r, multibyte, rest, err := strconv.UnquoteChar(s, 0)
	switch {
	case err != nil || r == 0:
		return word, 1, false
	case multibyte:
		return utf8.AppendRune(word, r), len(s) - len(rest), true
	}
	return append(word, byte(r)), len(s) - len(rest), true
}

// sizeUnit returns the bytes that a suffix stands for, or 0.
func sizeUnit(name string) uint64 {
	if i := slices.Index([]string{"B", "K", "M", "G", "T", "P", "E"}, name); i >= 0 {
		return 1 << (10 * i)
	}
	return 0
}

// timeUnit returns the nanoseconds that a suffix stands for, or 0.
func timeUnit(name string) uint64 {
	return map[string]uint64{
		"ns": 1, "nsec": 1, "us": 1e3, "usec": 1e3, "\u00b5s": 1e3, "\u03bcs": 1e3, "ms": 1e6, "msec": 1e6,
		"s": 1e9, "sec": 1e9, "second": 1e9, "seconds": 1e9, "m": 60e9, "min": 60e9, "minute": 60e9, "minutes": 60e9,
		"h": 3600e9, "hr": 3600e9, "hour": 3600e9, "hours": 3600e9, "d": 86400e9, "day": 86400e9, "days": 86400e9,
		"w": 604800e9, "week": 604800e9, "weeks": 604800e9, "M": 2629800e9, "month": 2629800e9, "months": 2629800e9,
		"y": 31557600e9, "year": 31557600e9, "years": 31557600e9,
	}[name]
}

// Size reads a number of bytes such as 512, 64K or 1.5G.
func Size(s string) (uint64, bool) {
	return sumOfUnits(s, sizeUnit, 1)
}

// Span reads a time span such as "1min 30s" and returns it in nanoseconds. A bare
// number counts in units of bare nanoseconds.
func Span(s string, bare uint64) (uint64, bool) {
	return sumOfUnits(s, timeUnit, bare)
}

func sumOfUnits(s string, factorOf func(unit string) uint64, bare uint64) (sum uint64, ok bool) {
	var before uint64
	for s = Trim(s); s != ""; s = Trim(s) {
		rest := strings.TrimLeft(s, "0123456789.")
		number := s[:len(s)-len(rest)]
		rest = Trim(rest)
		end := strings.IndexAny(rest, "0123456789 ")
		if end < 0 {
			end = len(rest)
		}
		factor := bare
		if end > 0 {
			factor = factorOf(rest[:end])
		}
		term, valid := scale(number, factor)
		if end == 0 && factor == before { // "65 536" is a mistyped number, not 65 plus 536
			valid = false
		}
		before = factor
		sum += term
		if !valid || factor == 0 || sum < term {
			return 0, false
		}
		s, ok = rest[end:], true
	}
	return sum, ok
}

// scale multiplies a decimal number, exactly and without floating point.
func scale(number string, factor uint64) (uint64, bool) {
	whole, fraction, _ := strings.Cut(number, ".")
	fraction = fraction[:min(len(fraction), 9)]
	n, err := strconv.ParseUint(whole+fraction, 10, 64)
	divisor := uint64(1)
	for range len(fraction) {
		divisor *= 10
	}
	high, low := bits.Mul64(n, factor)
	if err != nil || high >= divisor {
		return 0, false
	}
	product, _ := bits.Div64(high, low, divisor)
	return product, true
}
