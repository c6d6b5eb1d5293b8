package catalogue

import (
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Outlook is what a kernel will make of a value.
type Outlook uint8

// The outlooks, from best to worst.
const (
	Taken      Outlook = iota // or nothing is known against it
	Misread                   // taken as something else
	OutOfRange                // of a bound that is not certain
	Doubtful                  // refused, unless this kernel is unlike those measured
	Refused
)

// Verdict is an outlook, with its cause and what to write instead.
type Verdict struct {
	Outlook
	Cause, Advice string
}

// Judge foretells what becomes of a value. It is refused only if it is on each
// kernel that counts.
func (e Entry) Judge(value string) (worst Verdict) {
	if fixed, ok := e.Fixed(); !Included || ok && fixed == value {
		return worst
	}
	certain := !e.beyond
	for _, shape := range e.shapes {
		v := judge(e.key, shape, value)
		if certain = certain && v.Outlook == Refused; v.Outlook >= worst.Outlook {
			worst = v
		}
	}
	if worst.Outlook == Refused && !certain {
		worst.Outlook = Doubtful
	}
	return worst
}

// Wants says what a key takes, or gives "".
func (e Entry) Wants() string {
	if !Included || len(e.shapes) == 0 {
		return ""
	}
	if spans := spansOf(e.shapes[len(e.shapes)-1]); spans != nil {
		return wanted(spans)
	}
	return ""
}

func wanted(spans []span) string {
	if len(spans) == 1 {
		return "write a whole number " + spans[0].String()
	}
	return "write " + strconv.Itoa(len(spans)) + " whole numbers parted by spaces, the first " + spans[0].String()
}

func judge(key, shape, value string) Verdict {
	kind, size, _ := strings.Cut(shape, ":")
	limit := parseBound(size)
	switch spans := spansOf(shape); {
	case spans != nil:
		return judgeNumbers(key, spans, value)
	case kind == "number" || kind == "write-only":
		v := judgeNumbers(key, spansOf("-i64..u64"), value)
		v.Advice = strings.Replace(v.Advice, " of at most 18446744073709551615", "", 1)
		return v
	case kind == "text" && uint64(len(value)) > limit.size:
		return Verdict{Misread, "it is cut after " + limit.String() + " bytes", "shorten it"}
	case kind == "list":
		return judgeList(limit, value)
	case kind == "name" && value != "" && (value[0]|0x20 < 'a' || value[0]|0x20 > 'z'):
		return Verdict{Doubtful, "it is no name", "write one that the kernel knows, such as the one that the key shows"}
	case kind == "mask" && strings.Trim(conf.Lower(value), "0123456789abcdef, ") != "":
		return Verdict{Doubtful, "it is no mask", "write hexadecimal digits, with no 0x"}
	}
	return Verdict{}
}

func judgeNumbers(key string, spans []span, value string) (v Verdict) {
	fields := words(value)
	if fields == nil {
		return Verdict{Refused, "it is empty", wanted(spans)}
	}
	hasMore := len(fields) > len(spans) && !conf.IsComment(fields[len(spans)])
	readsOnly := "the kernel reads only " + diag.Quote(strings.Join(fields[:min(len(fields), len(spans))], " "))
	var numbers []number
	for i, field := range fields[:min(len(fields), len(spans))] {
		n, ok := parseNumber(field)
		s := spans[i]
		outside, loose := n.less(s.least.number), s.least.loose
		if !outside {
			outside, loose = s.greatest.less(n), s.greatest.loose
		}
		switch numbers = append(numbers, n); {
		case !ok:
			return Verdict{Refused, diag.Quote(field) + " is no whole number", mend(value, spans)}
		case outside:
			v = Verdict{OutOfRange, n.String() + " is out of range", "write a whole number " + s.String()}
			if hasMore {
				v.Cause, v.Advice = readsOnly+", and "+v.Cause, mend(value, spans)
			}
			if !loose {
				v.Outlook = Refused
				return v
			}
		case v.Outlook == Taken && strings.HasPrefix(strings.TrimPrefix(field, "-"), "0") && !strings.ContainsAny(field, "xX") && n.size > 7:
			v = Verdict{Misread, "its leading zero makes " + field + " octal, for " + n.String(), "drop the zero"}
		}
	}
	switch {
	case strings.HasSuffix(key, "port_range") && len(numbers) == 2 && numbers[1].less(numbers[0]):
		return Verdict{Refused, "the range ends before it starts", "write the lower number first"}
	case v.Outlook != Taken:
	case hasMore:
		v = Verdict{Misread, readsOnly, mend(value, spans)}
	case len(fields) < len(spans) && key != "kernel/printk": // whose first number is commonly set alone
		v = Verdict{Misread, "it sets only the first " + strconv.Itoa(len(fields)) + " of " + strconv.Itoa(len(spans)) + " numbers", "write them all"}
	}
	return v
}

// mend gives the value that was most likely meant, or else says what the key takes.
func mend(value string, spans []span) string {
	var plain []byte
	for _, r := range conf.Lower(value) {
		switch {
		case '\uff10' <= r && r <= '\uff19': // full-width digits
			plain = append(plain, byte(r-'\uff10'+'0'))
		case len(spans) > 1 && (r == ',' || r == '-' || r == ':'):
			plain = append(plain, ' ')
		case r != ',' && r != '_' && r != ';':
			plain = append(plain, string(r)...)
		}
	}
	meant := strings.Join(words(string(plain)), " ")
	if on, ok := conf.Bool(meant); ok {
		meant = map[bool]string{true: "1", false: "0"}[on]
	}
	if unit := strings.TrimRight(meant, "ib"); unit != "" && len(spans) == 1 && strings.IndexByte("kmg", unit[len(unit)-1]) >= 0 {
		if n, ok := conf.Size(unit[:len(unit)-1] + string(unit[len(unit)-1]-'a'+'A')); ok {
			return "the kernel knows no units: write " + strconv.FormatUint(n, 10) + ", if the key counts bytes"
		}
	}
	if meant != value && strings.Trim(meant, "0123456789 ") == "" && len(words(meant)) == len(spans) && judgeNumbers("", spans, meant).Outlook == Taken {
		return "write " + meant
	}
	return wanted(spans)
}

func judgeList(greatest bound, value string) (v Verdict) {
	advice := "write numbers and ranges up to " + greatest.String() + " with no spaces, as in 1,5-9"
	for _, item := range strings.Split(strings.TrimSuffix(value, ","), ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstOK := parseNumber(from)
		last, lastOK := parseNumber(to)
		switch {
		case value == "":
		case !firstOK || !lastOK || last.negative || last.less(first):
			return Verdict{Refused, diag.Quote(item) + " is no number or range", advice}
		case greatest.less(last) && greatest.loose:
			v = Verdict{OutOfRange, last.String() + " is out of range", advice}
		case greatest.less(last):
			return Verdict{Refused, last.String() + " is out of range", advice}
		}
	}
	return v
}
