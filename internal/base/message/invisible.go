package message

import (
	"fmt"
	"slices"
	"unicode"
	"unicode/utf8"
)

// invisible has the first and last of each run of characters that show as
// nothing, or as a plain space.
var invisible = [][2]rune{
	{0xa0, 0xa0}, {0xad, 0xad}, {0x34f, 0x34f}, {0x61c, 0x61c}, {0x115f, 0x1160}, {0x1680, 0x1680}, {0x180e, 0x180e},
	{0x2000, 0x200f}, {0x2028, 0x202f}, {0x205f, 0x206f}, {0x3000, 0x3000}, {0x3164, 0x3164}, {0xfe00, 0xfe0f},
	{0xfeff, 0xfeff}, {0xffa0, 0xffa0}, {0xe0000, 0xe007f},
}

func isInvisible(r rune) bool {
	return r > unicode.MaxASCII && slices.ContainsFunc(invisible, func(run [2]rune) bool { return run[0] <= r && r <= run[1] })
}

// Invisible names the first invisible character of s, as in U+202F, or returns "".
func Invisible(s string) string {
	for i, r := range s {
		if r == utf8.RuneError && s[i] == 0xa0 { // Latin-1
			r = 0xa0
		}
		if isInvisible(r) {
			return fmt.Sprintf("%U", r)
		}
	}
	return ""
}
