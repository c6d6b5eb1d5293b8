package catalogue

import (
	"fmt"
	"math"
	"path"
	"slices"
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

// flaw is what is wrong with a number, where the verdict depends on that.
type flaw uint8

const (
	otherFlaw flaw = iota
	outOfRange
	notANumber
)

// judgement is the prediction for one shape.
type judgement struct {
	Prediction
	flaw flaw
}

// Predict returns the worst that any of the entry's kernels does with a value. That
// is Refused only if all of them refuse it.
func (e Entry) Predict(value string) Prediction {
	fixed, isFixed := e.Fixed()
	if isFixed && fixed == value {
		return Prediction{}
	}
	var worst judgement
	allRefuse := true
	for _, shape := range e.shapes {
		judged := predict(e.key, e.forWordSize(shape), value)
		allRefuse = allRefuse && judged.Outcome == Refused
		if judged.Outcome >= worst.Outcome {
			worst = judged
		}
	}
	for _, shape := range e.shapesOn64Bits {
		allRefuse = allRefuse && predict(e.key, shape, value).Outcome == Refused
	}
	if n, _ := syntax.FirstNumber(value); e.is32Bit && n.Magnitude > math.MaxUint32 && worst.flaw == outOfRange {
		worst.Cause += " on a 32-bit kernel"
	}
	isSurelyNoNumber := e.showsNumbers && worst.flaw == notANumber
	isCertain := allRefuse && (!e.isUnmeasured || isSurelyNoNumber)
	if worst.Outcome == Refused && !isCertain {
		worst.Outcome = LikelyRefused
	}
	return worst.Prediction
}

// forWordSize cuts a shape that was not measured on a 32-bit kernel to what that can read.
func (e Entry) forWordSize(shape string) string {
	switch {
	case !e.is32Bit:
		return shape
	case shape == "number":
		return "-u32..u32"
	}
	return strings.NewReplacer("-i64", "-u32", "i64", "i32", "u64", "u32").Replace(shape)
}

// Expectation says which numbers a key takes, or returns "".
func (e Entry) Expectation() string {
	if len(e.shapes) == 0 {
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
		return ranges[0].advice()
	}
	return fmt.Sprintf("write %d whole numbers separated by spaces, the first %s", len(ranges), ranges[0])
}

func predict(key, shape, value string) judgement {
	kind, size, _ := strings.Cut(shape, ":")
	limit := parseBound(size)
	ranges := rangesOf(shape)
	startsWithLetter := value == "" || strings.Trim(strings.ToLower(value[:1]), "abcdefghijklmnopqrstuvwxyz") == ""
	switch {
	case ranges != nil:
		return predictNumbers(key, ranges, value)
	case kind == "write-only" && value == "": // any write is a trigger
	case kind == "number" || kind == "write-only":
		return predictNumbers(key, rangesOf("-i64..u64"), value)
	case kind == "text" && uint64(len(value)) > limit.Magnitude:
		return judge(Misread, fmt.Sprintf("it is cut after %s bytes", limit), "shorten it")
	case kind == "list":
		return predictList(limit, value)
	case kind == "name" && !startsWithLetter:
		return judge(LikelyRefused, "the key takes a name", "write one that the kernel knows, such as the key's current value")
	case kind == "address" && strings.Count(value, ":") < 2:
		return judge(LikelyRefused, "the key takes an IPv6 address", "write eight groups of hexadecimal digits, separated by colons")
	case kind == "secret" && strings.Count(value, "-") < 3:
		return judge(LikelyRefused, "the key takes a 128-bit secret", "write four groups of eight hexadecimal digits, separated by dashes")
	case kind == "mask" && strings.Trim(strings.ToLower(value), "0123456789abcdef, ") != "":
		return judge(LikelyRefused, "the key takes a bit mask", "write hexadecimal digits, with no 0x")
	}
	return judgement{}
}

func judge(outcome Outcome, cause, advice string) judgement {
	return judgement{Prediction{outcome, cause, advice}, otherFlaw}
}

func predictNumbers(key string, ranges []numberRange, value string) (result judgement) {
	allWords := syntax.KernelWords(value)
	if len(allWords) == 0 {
		return judge(Refused, "the value is empty", describeRanges(ranges))
	}
	words := allWords[:min(len(allWords), len(ranges))]
	hasExtraWords := len(allWords) > len(ranges) && !syntax.IsComment(allWords[len(ranges)])
	readsOnly := func() string { return "the kernel reads only " + message.Quote(strings.Join(words, " ")) }

	var numbers []syntax.Number
	for i, word := range words {
		n, isNumber := syntax.ParseNumber(word)
		if !isNumber {
			return judgement{Prediction{Refused, message.Quote(word) + " is not a whole number", suggestValue(key, value, ranges)}, notANumber}
		}
		numbers = append(numbers, n)
		limit, exceeded := ranges[i].exceededBound(n)
		switch {
		case exceeded:
			result = judgement{Prediction{OutOfRange, n.String() + " is out of range", ranges[i].advice()}, outOfRange}
			if hasExtraWords {
				result.Cause = fmt.Sprintf("%s, and %s", readsOnly(), result.Cause)
				result.Advice = suggestValue(key, value, ranges)
			}
			if !limit.varies {
				result.Outcome = Refused
				return result
			}
		case result.Outcome == Accepted && isOctal(word) && n.Magnitude > 7:
			result = judge(Misread, fmt.Sprintf("%s is read as octal, for %s", word, n), "remove the leading zero")
		}
	}

	switch {
	case strings.HasSuffix(key, "port_range") && len(numbers) == 2 && numbers[1].Less(numbers[0]):
		return judge(Refused, "the range ends before it starts", "write the lower number first")
	case result.Outcome != Accepted:
		return result
	case hasExtraWords:
		return judge(Misread, readsOnly(), suggestValue(key, value, ranges))
	case len(words) < len(ranges) && key != "kernel/printk": // its first number is commonly set alone
		return judge(Misread, fmt.Sprintf("it sets only the first %d of %d numbers", len(words), len(ranges)), "write them all")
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
		return fmt.Sprintf("write %d, since the key counts KiB", bytes>>10)
	case hasWord("time", "timeout", "interval", "intvl", "secs", "seconds", "centisecs", "ms", "ns", "us", "delay"):
		return "write the time as a plain number, in the key's own unit"
	}
	return fmt.Sprintf("write %d, if the key counts bytes", bytes)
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
	for _, r := range strings.ToLower(value) {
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
	return syntax.Size(strings.ToUpper(text))
}

// predictList is for a list of numbers and ranges, such as "80,8000-8080".
func predictList(limit bound, value string) (result judgement) {
	if value == "" {
		return result
	}
	remedy := fmt.Sprintf("write numbers and ranges up to %s with no spaces, as in 1,5-9", limit)
	for item := range strings.SplitSeq(strings.TrimSuffix(value, ","), ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstOK := syntax.ParseNumber(from)
		last, lastOK := syntax.ParseNumber(to)
		switch {
		case !firstOK || !lastOK || last.Negative || last.Less(first):
			return judge(Refused, message.Quote(item)+" is not a number or a range", remedy)
		case limit.Less(last) && limit.varies:
			result = judgement{Prediction{OutOfRange, last.String() + " is out of range", remedy}, outOfRange}
		case limit.Less(last):
			return judgement{Prediction{Refused, last.String() + " is out of range", remedy}, outOfRange}
		}
	}
	return result
}
