package catalogue

import (
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// Outcome is what a kernel will do with a value.
type Outcome uint8

// The outcomes, from best to worst.
const (
	Accepted      Outcome = iota // or nothing is known against it
	Misread                      // accepted, but as another value
	OutOfRange                   // beyond a bound that varies between machines
	LikelyRefused                // refused, unless this kernel is unlike those measured
	Refused
)

// Prediction is an outcome, with its cause and what to write instead.
type Prediction struct {
	Outcome
	Cause, Advice string
}

const outOfRange, notANumber = " is out of range", " is not a whole number"

// Predict returns the worst that any of the entry's kernels does with a value. That
// is Refused only if all of them refuse it.
func (e Entry) Predict(value string) (worst Prediction) {
	fixed, isFixed := e.Fixed()
	if !Included || isFixed && fixed == value {
		return worst
	}
	allRefuse := true
	for _, shape := range e.shapes {
		prediction := predict(e.key, e.forWordSize(shape), value)
		allRefuse = allRefuse && prediction.Outcome == Refused
		if prediction.Outcome >= worst.Outcome {
			worst = prediction
		}
	}
	for _, shape := range e.shapesOn64Bits {
		allRefuse = allRefuse && predict(e.key, shape, value).Outcome == Refused
	}
	if n, _ := syntax.FirstNumber(value); e.is32Bit && n.Magnitude > math.MaxUint32 && strings.HasSuffix(worst.Cause, outOfRange) {
		worst.Cause += " on a 32-bit kernel"
	}
	isCertain := !e.isUnmeasured || e.showsNumbers && strings.HasSuffix(worst.Cause, notANumber)
	if worst.Outcome == Refused && (!allRefuse || !isCertain) {
		worst.Outcome = LikelyRefused
	}
	return worst
}

// forWordSize cuts a shape that was not measured on a 32-bit kernel to what that can read.
func (e Entry) forWordSize(shape string) string {
	switch {
	case !e.is32Bit:
		return shape
	case shape == "number":
		return "-u32..u32"
	}
	return strings.ReplaceAll(strings.ReplaceAll(strings.ReplaceAll(shape, "-i64", "-u32"), "i64", "i32"), "u64", "u32")
}

// Expectation says which numbers a key takes, or returns "".
func (e Entry) Expectation() string {
	if !Included || len(e.shapes) == 0 {
		return ""
	}
	ranges := rangesOf(e.forWordSize(e.shapes[len(e.shapes)-1]))
	if ranges == nil {
		return ""
	}
	return describeRanges(ranges)
}

func describeRanges(ranges []numberRange) string {
	if len(ranges) == 1 {
		return "write a whole number " + ranges[0].String()
	}
	return "write " + strconv.Itoa(len(ranges)) + " whole numbers separated by spaces, the first " + ranges[0].String()
}

func predict(key, shape, value string) Prediction {
	kind, size, _ := strings.Cut(shape, ":")
	limit := parseBound(size)
	ranges := rangesOf(shape)
	startsWithLetter := value == "" || strings.Trim(syntax.Lower(value[:1]), "abcdefghijklmnopqrstuvwxyz") == ""
	switch {
	case ranges != nil:
		return predictNumbers(key, ranges, value)
	case kind == "write-only" && value == "": // any write is a trigger
	case kind == "number" || kind == "write-only":
		prediction := predictNumbers(key, rangesOf("-i64..u64"), value)
		prediction.Advice = strings.Replace(prediction.Advice, " of at most 18446744073709551615", "", 1)
		return prediction
	case kind == "text" && uint64(len(value)) > limit.Magnitude:
		return Prediction{Misread, "it is cut after " + limit.String() + " bytes", "shorten it"}
	case kind == "list":
		return predictList(limit, value)
	case kind == "name" && !startsWithLetter:
		return Prediction{LikelyRefused, "the key takes a name", "write one that the kernel knows, such as the key's current value"}
	case kind == "address" && strings.Count(value, ":") < 2:
		return Prediction{LikelyRefused, "the key takes an IPv6 address", "write eight groups of hexadecimal digits, separated by colons"}
	case kind == "secret" && strings.Count(value, "-") < 3:
		return Prediction{LikelyRefused, "the key takes a 128-bit secret", "write four groups of eight hexadecimal digits, separated by dashes"}
	case kind == "mask" && strings.Trim(syntax.Lower(value), "0123456789abcdef, ") != "":
		return Prediction{LikelyRefused, "the key takes a bit mask", "write hexadecimal digits, with no 0x"}
	}
	return Prediction{}
}

func predictNumbers(key string, ranges []numberRange, value string) (result Prediction) {
	allWords := syntax.KernelWords(value)
	if len(allWords) == 0 {
		return Prediction{Refused, "the value is empty", describeRanges(ranges)}
	}
	words := allWords[:min(len(allWords), len(ranges))]
	hasExtraWords := len(allWords) > len(ranges) && !syntax.IsComment(allWords[len(ranges)])
	readsOnly := func() string { return "the kernel reads only " + message.Quote(strings.Join(words, " ")) }

	var numbers []syntax.Number
	for i, word := range words {
		n, isNumber := syntax.ParseNumber(word)
		if !isNumber {
			return Prediction{Refused, message.Quote(word) + notANumber, suggestValue(key, value, ranges)}
		}
		numbers = append(numbers, n)
		limit, exceeded := ranges[i].exceededBound(n)
		switch {
		case exceeded:
			result = Prediction{OutOfRange, n.String() + outOfRange, "write a whole number " + ranges[i].String()}
			if hasExtraWords {
				result.Cause = readsOnly() + ", and " + result.Cause
				result.Advice = suggestValue(key, value, ranges)
			}
			if !limit.varies {
				result.Outcome = Refused
				return result
			}
		case result.Outcome == Accepted && isOctal(word) && n.Magnitude > 7:
			result = Prediction{Misread, word + " is read as octal, for " + n.String(), "remove the leading zero"}
		}
	}

	switch {
	case strings.HasSuffix(key, "port_range") && len(numbers) == 2 && numbers[1].Less(numbers[0]):
		return Prediction{Refused, "the range ends before it starts", "write the lower number first"}
	case result.Outcome != Accepted:
		return result
	case hasExtraWords:
		return Prediction{Misread, readsOnly(), suggestValue(key, value, ranges)}
	case len(words) < len(ranges) && key != "kernel/printk": // its first number is commonly set alone
		return Prediction{Misread, "it sets only the first " + strconv.Itoa(len(words)) + " of " + strconv.Itoa(len(ranges)) + " numbers", "write them all"}
	}
	return result
}

func isOctal(word string) bool {
	return strings.HasPrefix(strings.TrimPrefix(word, "-"), "0") && !strings.ContainsAny(word, "xX")
}

// suggestSize goes by the key's name, which often shows its unit.
func suggestSize(key string, bytes uint64) string {
	words := syntax.NameWords(path.Base(key))
	hasWord := func(wanted ...string) bool {
		return slices.ContainsFunc(wanted, func(word string) bool { return slices.Contains(words, word) })
	}
	switch {
	case hasWord("kbytes", "kb"):
		return "write " + strconv.FormatUint(bytes>>10, 10) + ", since the key counts KiB"
	case hasWord("time", "timeout", "interval", "intvl", "secs", "seconds", "centisecs", "ms", "ns", "us", "delay"):
		return "write the time as a plain number, in the key's own unit"
	}
	return "write " + strconv.FormatUint(bytes, 10) + ", if the key counts bytes"
}

// suggestValue names the value that was most likely meant, or else says what the key takes.
func suggestValue(key, value string, ranges []numberRange) string {
	intended := withPlainDigits(value, len(ranges) > 1)
	if on, isBool := syntax.Bool(intended); isBool {
		intended = "0"
		if on {
			intended = "1"
		}
	}
	if bytes, hasUnit := sizeWithUnit(intended); hasUnit && len(ranges) == 1 {
		return "the kernel does not accept units: " + suggestSize(key, bytes)
	}
	isNumbers := strings.Trim(intended, "0123456789 ") == "" && len(syntax.KernelWords(intended)) == len(ranges)
	if intended != value && isNumbers && predictNumbers("", ranges, intended).Outcome == Accepted {
		return "write " + intended
	}
	return describeRanges(ranges)
}

// withPlainDigits undoes the ways in which people group and separate numbers.
func withPlainDigits(value string, takesSeveral bool) string {
	const fullWidthZero, fullWidthNine = '\uff10', '\uff19'
	var plain []byte
	for _, r := range syntax.Lower(value) {
		switch {
		case fullWidthZero <= r && r <= fullWidthNine:
			plain = append(plain, byte(r-fullWidthZero+'0'))
		case takesSeveral && (r == ',' || r == '-' || r == ':'):
			plain = append(plain, ' ')
		case r != ',' && r != '_' && r != ';':
			plain = append(plain, string(r)...)
		}
	}
	return strings.Join(syntax.KernelWords(string(plain)), " ")
}

// sizeWithUnit reads a size in lower case such as "16m", "16 mb" or "16mib".
func sizeWithUnit(text string) (bytes uint64, ok bool) {
	text = strings.TrimRight(text, "ib")
	if text == "" || !strings.Contains("kmg", text[len(text)-1:]) {
		return 0, false
	}
	return syntax.Size(syntax.Upper(text))
}

// predictList is for a list of numbers and ranges, such as "80,8000-8080".
func predictList(limit bound, value string) (result Prediction) {
	if value == "" {
		return result
	}
	remedy := "write numbers and ranges up to " + limit.String() + " with no spaces, as in 1,5-9"
	for _, item := range strings.Split(strings.TrimSuffix(value, ","), ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstOK := syntax.ParseNumber(from)
		last, lastOK := syntax.ParseNumber(to)
		switch {
		case !firstOK || !lastOK || last.Negative || last.Less(first):
			return Prediction{Refused, message.Quote(item) + " is not a number or a range", remedy}
		case limit.Less(last) && limit.varies:
			result = Prediction{OutOfRange, last.String() + outOfRange, remedy}
		case limit.Less(last):
			return Prediction{Refused, last.String() + outOfRange, remedy}
		}
	}
	return result
}
