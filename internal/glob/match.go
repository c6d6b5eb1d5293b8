// Package glob matches and expands the patterns of glob(7), byte by byte, as
// the C library does in the C locale.
//
//	pattern: { '*' | '?' | '\' byte | bracket | byte }
//	bracket: '[' [ '!' | '^' ] item { item } ']'
//	item:    '[:' class ':]' | '[=' byte '=]' | point [ '-' point ]
//	point:   '[.' byte '.]' | '\' byte | byte
//
// A ']' that is the first item is a literal, and so is a '[' that is never
// closed. A malformed pattern matches nothing.
package glob

import "strings"

// Is reports whether s has a wildcard. Braces and backslashes alone do not
// make a pattern.
func Is(s string) bool {
	return strings.ContainsAny(s, "*?[")
}

// Escape returns a pattern that matches s alone.
func Escape(s string) string {
	const special = `*?[]{},\`
	if !strings.ContainsAny(s, special) {
		return s
	}
	out := make([]byte, 0, len(s))
	for i := range len(s) {
		if strings.IndexByte(special, s[i]) >= 0 {
			out = append(out, '\\')
		}
		out = append(out, s[i])
	}
	return string(out)
}

// Match is fnmatch(3) without flags: slashes and leading dots are ordinary.
// Only the latest star is ever retried, so there is no exponential case.
func Match(pattern, name string) bool {
	p, n := 0, 0
	afterStar, starEnd := -1, 0
	for {
		if p < len(pattern) && pattern[p] == '*' {
			p++
			afterStar, starEnd = p, n
			continue
		}
		if n == len(name) {
			return p == len(pattern)
		}
		if p < len(pattern) {
			if width, ok := matchByte(pattern[p:], name[n]); ok {
				p, n = p+width, n+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		starEnd++
		p, n = afterStar, starEnd
	}
}

// matchByte matches c against the first element of pattern, and returns that
// element's width.
func matchByte(pattern string, c byte) (width int, ok bool) {
	switch pattern[0] {
	case '?':
		return 1, true
	case '\\':
		return 2, len(pattern) > 1 && pattern[1] == c
	case '[':
		return matchBracket(pattern, c)
	}
	return 1, pattern[0] == c
}

func matchBracket(pattern string, c byte) (width int, ok bool) {
	rest := pattern[1:]
	negated := rest != "" && (rest[0] == '!' || rest[0] == '^')
	if negated {
		rest = rest[1:]
	}
	found := false
	for first := true; rest != ""; first = false {
		if rest[0] == ']' && !first {
			return len(pattern) - len(rest) + 1, found != negated
		}
		size, hit, valid := matchItem(rest, c)
		// The C library stops judging items at the first that matches.
		if !valid && !found {
			return 0, false
		}
		found = found || hit
		rest = rest[size:]
	}
	return 1, c == '['
}

func matchItem(s string, c byte) (width int, hit, valid bool) {
	if name, ok := className(s); ok {
		hit, valid = inClass(name, c)
		return len(name) + len("[::]"), hit, valid
	}
	if len(s) >= 5 && s[:2] == "[=" && s[3:5] == "=]" {
		return 5, s[2] == c, true
	}
	low, width, valid := point(s)
	if !valid || !strings.HasPrefix(s[width:], "-") || strings.HasPrefix(s[width:], "-]") {
		return width, valid && low == c, valid
	}
	if width+1 == len(s) {
		return len(s), low == c, low == c
	}
	high, size, valid := point(s[width+1:])
	return width + 1 + size, valid && low <= c && c <= high, valid
}

func point(s string) (c byte, width int, valid bool) {
	switch {
	case s == `\`:
		return 0, 1, false
	case s[0] == '\\':
		return s[1], 2, true
	case strings.HasPrefix(s, "[."):
		symbol, _, closed := strings.Cut(s[2:], ".]")
		if !closed {
			return 0, len(s), false
		}
		return s[2], len(symbol) + len("[..]"), len(symbol) == 1
	}
	return s[0], 1, true
}

func className(s string) (string, bool) {
	if !strings.HasPrefix(s, "[:") {
		return "", false
	}
	end := 2
	for end < len(s) && 'a' <= s[end] && s[end] < 'z' {
		end++
	}
	return s[2:end], strings.HasPrefix(s[end:], ":]")
}

// classes returns each class as pairs of first and last byte.
var classes = []struct{ name, ranges string }{
	{"alnum", "09AZaz"}, {"alpha", "AZaz"}, {"blank", "\t\t  "}, {"cntrl", "\x00\x1f\x7f\x7f"},
	{"digit", "09"}, {"graph", "!~"}, {"lower", "az"}, {"print", " ~"},
	{"punct", "!/:@[`{~"}, {"space", "\t\r  "}, {"upper", "AZ"}, {"xdigit", "09AFaf"},
}

func inClass(name string, c byte) (hit, known bool) {
	for _, class := range classes {
		if class.name != name {
			continue
		}
		for r := class.ranges; r != ""; r = r[2:] {
			hit = hit || r[0] <= c && c <= r[1]
		}
		return hit, true
	}
	return false, false
}
