// Package syntax parses the text of configuration files: encodings, lines, INI, shell
// words, booleans, numbers, sizes and time spans. It opens no file.
package syntax

import (
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// Report takes a problem that a parser has found. The parser then goes on.
type Report func(level message.Level, at message.Origin, text string)

// MaxLine is the longest line that is read.
const MaxLine = 1 << 20

// ErrUnmarkedUTF16 is why Decode refuses a file.
var ErrUnmarkedUTF16 = errors.New("it looks like UTF-16 without a byte-order mark")

// wideEncodings has UTF-32 first, since its little-endian mark starts with that of UTF-16.
var wideEncodings = []struct {
	// mark is the byte-order mark, which is one code unit long.
	mark     string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// Decode drops a byte-order mark and converts what it marks to UTF-8. Other
// bytes stay as they are: the kernel takes values in any encoding.
func Decode(s string) (string, error) {
	for _, wide := range wideEncodings {
		if units, isMarked := strings.CutPrefix(s, wide.mark); isMarked {
			// What follows the last whole unit is usually a newline that a Unix tool appended.
			end := len(units) - len(units)%len(wide.mark)
			text, err := wide.encoding.NewDecoder().String(units[:end])
			return text + units[end:], err
		}
	}
	if isUnmarkedUTF16(s) {
		return "", ErrUnmarkedUTF16
	}
	return strings.TrimPrefix(s, "\ufeff"), nil
}

// isUnmarkedUTF16 reports whether every other one of the first bytes is NUL. As
// NUL ends a line, such a file would give one error for each letter.
func isUnmarkedUTF16(s string) bool {
	const sample = 16
	if len(s) < sample {
		return false
	}
	for i := 1; i < sample; i++ {
		if (s[i] == 0) == (s[i-1] == 0) {
			return false
		}
	}
	return true
}

// isBlank reports whether a character is white space. That includes the no-break
// spaces of text pasted from a web page, and the byte-order mark that concatenating
// files leaves at the start of a line.
func isBlank(r rune, first byte) bool {
	switch r {
	case ' ', '\t', '\n', '\r', '\u00a0', '\u2007', '\u202f', '\u200b', '\ufeff':
		return true
	}
	return r == utf8.RuneError && first == 0xa0 // Latin-1's no-break space
}

// Trim removes white space, no-break spaces included, from both ends.
func Trim(s string) string {
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if !isBlank(r, s[0]) {
			break
		}
		s = s[size:]
	}
	for s != "" {
		r, size := utf8.DecodeLastRuneInString(s)
		if !isBlank(r, s[len(s)-size]) {
			break
		}
		s = s[:len(s)-size]
	}
	return s
}

// CutField splits off the first field. Fields are separated by what Trim removes.
func CutField(s string) (field, rest string) {
	s = Trim(s)
	for i, r := range s {
		if isBlank(r, s[i]) {
			return s[:i], Trim(s[i:])
		}
	}
	return s, ""
}

// Fields returns all the fields of s.
func Fields(s string) []string {
	var fields []string
	for field, rest := CutField(s); field != ""; field, rest = CutField(rest) {
		fields = append(fields, field)
	}
	return fields
}

// IsComment reports whether a trimmed line is a comment.
func IsComment(line string) bool {
	return strings.HasPrefix(line, "#") || strings.HasPrefix(line, ";")
}

const tooLong = "the line is longer than 1 MiB: shorten or remove it"

// RawLines calls visit with every line as it stands. One that is too long is
// reported and passed over.
func RawLines(name, text string, report Report, visit func(at message.Origin, line string)) {
	eachLine(name, text, func(at message.Origin, line string) {
		if len(line) > MaxLine {
			report(message.Error, at, tooLong)
		} else {
			visit(at, line)
		}
	})
}

// eachLine splits a text at LF, CRLF, CR and NUL.
func eachLine(name, text string, visit func(at message.Origin, line string)) {
	for at := (message.Origin{File: name, Line: 1}); text != ""; at.Line++ {
		end := strings.IndexAny(text, "\n\r\x00")
		if end < 0 {
			end = len(text)
		}
		visit(at, text[:end])
		if strings.HasPrefix(text[end:], "\r\n") {
			end++
		}
		text = text[min(end+1, len(text)):]
	}
}

// Lines calls visit with every line that is neither empty nor a comment, trimmed.
func Lines(name, text string, report Report, visit func(at message.Origin, line string)) {
	RawLines(name, text, report, func(at message.Origin, line string) {
		line = Trim(line)
		if line != "" && !IsComment(line) {
			visit(at, line)
		}
	})
}

// Continuation joins the lines that end in a backslash with those that follow.
type Continuation struct {
	// Glue takes the place of the backslash and the line end.
	Glue  string
	Visit func(at message.Origin, line string)

	start message.Origin
	held  []string
}

// Add takes the next line.
func (c *Continuation) Add(at message.Origin, line string) {
	if c.held == nil {
		c.start = at
	}
	if backslashes := len(line) - len(strings.TrimRight(line, `\`)); backslashes%2 == 1 {
		c.held = append(c.held, line[:len(line)-1])
		return
	}
	c.held = append(c.held, line)
	c.Flush()
}

// Flush ends the current line. Call it at the end of the file.
func (c *Continuation) Flush() {
	if line := Trim(strings.Join(c.held, c.Glue)); line != "" {
		c.Visit(c.start, line)
	}
	c.held = nil
}

// Distinct returns each item once, in the order of first use.
func Distinct[T comparable](items []T) []T {
	var once []T
	seen := map[T]bool{}
	for _, item := range items {
		if !seen[item] {
			seen[item] = true
			once = append(once, item)
		}
	}
	return once
}
