package integer

import (
	"strconv"
	"testing"
)

func TestAgreesWithStrconv(t *testing.T) {
	for _, text := range []string{
		"", "0", "7", "08", "-1", "+1", "-", "+-1", " 1", "0x", "0x1f", "0b11", "0o7", "017", "fF", "g", "255", "256", "4294967295", "4294967296",
		"9223372036854775807", "9223372036854775808", "18446744073709551615", "18446744073709551616", "ffffffffffffffff", "10000000000000000",
	} {
		for _, base := range []int{0, 8, 10, 16} {
			for _, bits := range []int{8, 31, 32, 64} {
				got, err := ParseUint(text, base, bits)
				if want, theirs := strconv.ParseUint(text, base, bits); (err == nil) != (theirs == nil) || err == nil && got != want {
					t.Errorf("%q in base %d and %d bits: %d, %v", text, base, bits, got, err)
				}
			}
		}
		got, err := Atoi(text)
		if want, theirs := strconv.Atoi(text); (err == nil) != (theirs == nil) || err == nil && got != want {
			t.Errorf("%q: %d, %v", text, got, err)
		}
	}
}
