// Package syntax parses the text of configuration files: encodings, lines, INI, shell
// words, booleans, numbers, sizes and time spans. It opens no file.
package syntax

import (
	"errors"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// Report takes a problem that a parser has found. The parser then goes on.
type Report func(level message.Level, at message.Origin, text string)

// MaxLine is the longest line that is read.
const MaxLine = 1 << 20

// ErrUnmarkedUTF16 is why Decode refuses a file.
var ErrUnmarkedUTF16 = errors.New("it looks like UTF-16 without a byte-order mark")

// Decode drops a byte-order mark and converts what it marks to UTF-8. Other
// bytes stay as they are: the kernel takes values in any encoding.
func Decode(s string) (string, error) {
	switch {
	case strings.HasPrefix(s, "\xff\xfe\x00\x00"):
		return decodeWide(s[4:], 4, false), nil
	case strings.HasPrefix(s, "\x00\x00\xfe\xff"):
		return decodeWide(s[4:], 4, true), nil
	case strings.HasPrefix(s, "\xff\xfe"):
		return decodeWide(s[2:], 2, false), nil
	case strings.HasPrefix(s, "\xfe\xff"):
		return decodeWide(s[2:], 2, true), nil
	case unmarkedUTF16(s):
		return "", ErrUnmarkedUTF16
	}
	return strings.TrimPrefix(s, "\ufeff"), nil
}

// unmarkedUTF16 reports whether every other one of the first bytes is NUL. As
// NUL ends a line, such a file would give one error for each letter.
func unmarkedUTF16(s string) bool {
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

func decodeWide(s string, width int, bigEndian bool) string {
	unit := func() (r rune) {
		for i := range width {
			if bigEndian {
				r = r<<8 | rune(s[i])
			} else {
				r |= rune(s[i]) << (8 * i)
			}
		}
		s = s[width:]
		return r
	}
	out := make([]byte, 0, len(s)/width)
	for len(s) >= width {
		r := unit()
		if 0xd800 <= r && r < 0xdc00 && len(s) >= width {
			rest := s
			r = utf16.DecodeRune(r, unit())
			if r == utf8.RuneError {
				s = rest
			}
		}
		out = utf8.AppendRune(out, r)
	}
	// An odd last byte is usually a newline that a Unix tool appended.
	return string(out) + s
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
	return line != "" && (line[0] == '#' || line[0] == ';')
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
		end := 0
		for end < len(text) && text[end] != '\n' && text[end] != '\r' && text[end] != 0 {
			end++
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

// Distinct returns each word once, in the order of first use.
func Distinct(words []string) []string {
	var once []string
	seen := map[string]bool{}
	for _, word := range words {
		if !seen[word] {
			seen[word] = true
			once = append(once, word)
		}
	}
	return once
}
