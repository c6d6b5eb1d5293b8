// Package message defines messages, each with a level and a place in a file, and
// delivers them to standard error or the kernel log.
//
// Quote and Printable keep users' text from acting on a terminal or forging a log record.
package message

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Level is a syslog priority. Lower is more severe.
type Level uint8

// The levels in use. Any message at Error makes the exit status 1.
const (
	Error Level = 3 + iota
	Warning
	Notice
	Info
	Debug
)

var levelNames = []string{"emerg", "alert", "crit", "err", "warning", "notice", "info", "debug"}

// ParseLevel reads a syslog level name or its number.
func ParseLevel(s string) (Level, bool) {
	for i, name := range levelNames {
		if s == name || s == strconv.Itoa(i) || s == Level(i).String() {
			return Level(i), true
		}
	}
	return 0, false
}

func (l Level) String() string {
	if l == Error {
		return "error"
	}
	return levelNames[l]
}

// Origin is the place where something was written. Line 0 is the whole file.
type Origin struct {
	File string
	Line int
}

func (o Origin) String() string {
	if o.Line == 0 {
		return o.File
	}
	return o.File + ":" + strconv.Itoa(o.Line)
}

// Message says where, what happened and, if that can be told, what to do.
type Message struct {
	Level  Level
	Origin Origin
	Text   string
	// Public takes the place of Text in the kernel log, if the line is private. It quotes no value.
	Public string
	// QuotesModprobeD is set if Text may have a module's options or install command, whatever its origin.
	QuotesModprobeD bool
	// Err is the cause, for code to test. It is nil if the text is all that is known.
	Err error
}

func (m Message) String() string {
	if m.Origin.File == "" {
		return Printable(m.Text)
	}
	return Printable(fmt.Sprintf("%s: %s", m.Origin, m.Text))
}

// Shorten cuts a user's text so that the advice after it still fits in a
// kernel log record.
func Shorten(s string) string {
	return truncate(s, 200)
}

// Quote shortens s and puts it in quotes, unless it is in quotes already.
func Quote(s string) string {
	if len(s) > 1 && s[0] == '"' && s[len(s)-1] == '"' {
		return Shorten(s)
	}
	return `"` + Shorten(s) + `"`
}

func truncate(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	for i := 1; i < utf8.UTFMax && !utf8.RuneStart(s[limit]); i++ {
		limit--
	}
	return s[:limit] + "..."
}

// Printable replaces control characters other than the tab, and bytes that are
// not UTF-8, with \xNN, and invisible characters with the like of <U+200E>.
func Printable(s string) string {
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		isControl := unicode.IsControl(r) && r != '\t'
		isNotUTF8 := r == utf8.RuneError && size == 1
		switch {
		case isControl || isNotUTF8:
			for _, b := range []byte(s[:size]) {
				fmt.Fprintf(&out, `\x%02x`, b)
			}
		case isInvisible(r):
			fmt.Fprintf(&out, "<%U>", r)
		default:
			out.WriteRune(r)
		}
		s = s[size:]
	}
	return out.String()
}
