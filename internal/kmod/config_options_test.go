package kmod

import (
	"strings"
	"testing"
)

func TestAValueInSysIsComparedAsItsType(t *testing.T) {
	for _, c := range []struct {
		option, live string
		isSame       bool
	}{
		{"a=1", "Y", true}, {"a=on", "N", false}, {"a", "Y", true}, {"a", "N", false}, {"a=0x10", "16", true}, {"a=1", "2", false},
		{"a=1,2", "1,2,-1", true}, {"a=1,2", "1", false}, {`a="b"`, "b", true}, {"a=b", "(null)", false}, {"a=1", "auto", true},
	} {
		if got := ParseOptions(c.option)[0].isShownAs(c.live); got != c.isSame {
			t.Errorf("%+v", c)
		}
	}
}

func FuzzParseOptions(f *testing.F) {
	f.Add(`a-b=1 "c=d e" f="g h" = i`, "Y")
	f.Fuzz(func(t *testing.T, text, live string) {
		for _, option := range ParseOptions(text) {
			option.isShownAs(live)
			if option.Word == "" || !strings.Contains(text, option.Word) || strings.ContainsAny(option.Name, "-=") {
				t.Errorf("%+v", option)
			}
		}
	})
}
