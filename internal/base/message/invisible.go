package message

import (
	"strconv"
	"unicode/utf8"
)

// invisible has the first and last of each run of characters that show as
// nothing, or as a plain space.
var invisible = [...][2]rune{
	{0xa0, 0xa0}, {0xad, 0xad}, {0x34f, 0x34f}, {0x61c, 0x61c}, {0x115f, 0x1160}, {0x1680, 0x1680}, {0x180e, 0x180e},
	{0x2000, 0x200f}, {0x2028, 0x202f}, {0x205f, 0x206f}, {0x3000, 0x3000}, {0x3164, 0x3164}, {0xfe00, 0xfe0f},
	{0xfeff, 0xfeff}, {0xffa0, 0xffa0}, {0xe0000, 0xe007f},
}

func isInvisible(r rune) bool {
	for i := 0; i < len(invisible) && invisible[i][0] <= r; i++ {
		if r <= invisible[i][1] {
			return true
		}
	}
	return false
}

// Invisible names the first invisible character of s, as in U+202F, or returns "".
func Invisible(s string) string {
	for i, r := range s {
		if r == utf8.RuneError && s[i] == 0xa0 { // Latin-1
			r = 0xa0
		}
		if isInvisible(r) {
			return codePoint(r)
		}
	}
	return ""
}

func codePoint(r rune) string {
	digits := []byte(strconv.FormatInt(int64(r), 16))
	for i, c := range digits {
		if c >= 'a' {
			digits[i] = c - 'a' + 'A'
		}
	}
	return "U+" + "0000"[min(len(digits), 4):] + string(digits)
}
