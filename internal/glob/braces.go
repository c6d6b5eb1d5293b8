package glob

import "errors"

// MaxAlternatives is the most patterns that the braces of one pattern may give.
const MaxAlternatives = 4096

// maxBraceWork bounds the bytes copied during one expansion. A long pattern
// with few alternatives, or deeply nested braces, could otherwise take gigabytes.
const maxBraceWork = 32 << 20

// The ways in which a pattern can be too large.
var (
	ErrTooMany = errors.New("its braces give more than 4096 alternatives")
	ErrTooLong = errors.New("its braces expand to more than 32 MiB")
)

// Braces expands {a,b}, nested or repeated, from left to right. From a brace
// that is never closed onwards, the pattern stays as it is.
func Braces(pattern string) ([]string, error) {
	var done []string
	work := 0
	for todo := []string{pattern}; len(todo) > 0; {
		p := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		marks := firstGroup(p)
		if marks == nil {
			done = append(done, p)
			continue
		}
		if len(done)+len(todo)+len(marks)-1 > MaxAlternatives {
			return nil, ErrTooMany
		}
		head, tail := p[:marks[0]], p[marks[len(marks)-1]+1:]
		for i := len(marks) - 1; i > 0; i-- {
			next := head + p[marks[i-1]+1:marks[i]] + tail
			work += len(next)
			if work > maxBraceWork {
				return nil, ErrTooLong
			}
			todo = append(todo, next)
		}
	}
	return done, nil
}

// firstGroup returns the offsets of the first '{', its own commas and its '}'.
func firstGroup(p string) []int {
	var marks []int
	depth := 0
	for i := 0; i < len(p); i++ {
		c := p[i]
		switch {
		case c == '\\':
			i++
		case c == '{':
			depth++
			if depth == 1 {
				marks = append(marks, i)
			}
		case c == ',' && depth == 1:
			marks = append(marks, i)
		case c == '}' && depth > 0:
			depth--
			if depth == 0 {
				return append(marks, i)
			}
		}
	}
	return nil
}
