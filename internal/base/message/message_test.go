package message

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestMessagesAreOneHarmlessLine(t *testing.T) {
	m := Message{Origin: Origin{"/etc/a\n<0>.conf", 3}, Text: "caf\u00e9\t\x1b[2J\u009b\xff"}
	if got, want := m.String(), "/etc/a\\x0a<0>.conf:3: caf\u00e9\t\\x1b[2J\\xc2\\x9b\\xff"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestShortenKeepsCharactersWhole(t *testing.T) {
	if got := Shorten(strings.Repeat("\u20ac", 500)); !utf8.ValidString(got) || len(got) > 203 || !strings.HasSuffix(got, "...") {
		t.Errorf("got %q", got)
	}
}

func TestParseLevel(t *testing.T) {
	for word, want := range map[string]Level{"err": Error, "error": Error, "4": Warning, "debug": Debug, "emerg": 0} {
		if got, ok := ParseLevel(word); !ok || got != want {
			t.Errorf("%s: %v, %v", word, got, ok)
		}
	}
	if _, ok := ParseLevel("8"); ok {
		t.Error("8 is a level")
	}
}
