package glob

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		want          bool
	}{
		{"eth*", "eth0.1", true},
		{"eth?", "eth", false},
		{"eth[0-3]", "eth4", false},
		{"eth[!0-3]", "eth4", true},
		{"eth[^[:digit:]]", "ethx", true},
		{"a[b", "a[b", true},
		{`a\*`, "ab", false},
		{"[]]", "]", true},
		// With backtracking into every star, this one would never end.
		{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 4000), false},
	} {
		if got := Match(c.pattern, c.name); got != c.want {
			t.Errorf("Match(%.20q, %.20q) = %v", c.pattern, c.name, got)
		}
	}
}

func TestBraces(t *testing.T) {
	for pattern, want := range map[string]string{
		"a": "a", "{b,a}{1,2}": "b1 b2 a1 a2", "x{a,{b,c}d}": "xa xbd xcd", "{a}": "a", "x{,y}": "x xy",
		`\{a,b}`: `\{a,b}`, "{a,b}{c": "a{c b{c", "{x{a,b}": "{x{a,b}",
	} {
		if got, err := Braces(pattern); err != nil || strings.Join(got, " ") != want {
			t.Errorf("Braces(%q) = %q, %v", pattern, got, err)
		}
	}
}

func TestBracesLimits(t *testing.T) {
	if got, err := Braces(strings.Repeat("{a,b}", 12)); len(got) != MaxAlternatives {
		t.Errorf("at the limit: %d alternatives, %v", len(got), err)
	}
	for pattern, want := range map[string]error{
		"{" + strings.Repeat("{a,b}", 12) + ",c}":                   ErrTooMany,
		strings.Repeat("{a,b}", 40):                                 ErrTooMany,
		strings.Repeat("{", 400_000) + strings.Repeat("}", 400_000): ErrTooLong,
		strings.Repeat("{a,b}", 10) + strings.Repeat("x", 900_000):  ErrTooLong,
	} {
		if _, err := Braces(pattern); !errors.Is(err, want) {
			t.Errorf("%.20q: %v, want %v", pattern, err, want)
		}
	}
}

func TestExpand(t *testing.T) {
	var listed []string
	list := func(dir string) []string {
		listed = append(listed, dir)
		return map[string][]string{"": {"net"}, "net/conf": {"eth0", "eth0.1", ".hidden", "lo"}}[dir]
	}
	got := Expand("net/conf/*/x", list)
	if want := []string{"net/conf/eth0.1/x", "net/conf/eth0/x", "net/conf/lo/x"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if !slices.Equal(listed, []string{"net/conf"}) {
		t.Errorf("listed %q", listed)
	}
	if got := Expand(`n?t/c\onf/.*`, list); !slices.Equal(got, []string{"net/conf/.hidden"}) {
		t.Errorf("got %q", got)
	}
}

func TestNarrow(t *testing.T) {
	for prefix, want := range map[string]string{
		"": "net/*/conf/*/x", "net/ipv4": "conf/*/x", "net/ipv4/conf/e[0": "x", "net/ipv4/conf/e/x": "",
		"net/ipv4/neigh": "no", "ne": "no", "net/ipv4/conf/e/x/y": "no",
	} {
		got, ok := Narrow("net/*/conf/*/x", prefix)
		if !ok {
			got = "no"
		}
		if got != want {
			t.Errorf("below %q: %q, want %q", prefix, got, want)
		}
	}
}

func FuzzGlob(f *testing.F) {
	f.Add("a[!b-c[:digit:]]*{x,y}", "ad0x")
	f.Add(`[[.a.]-\`, "a")
	f.Fuzz(func(t *testing.T, pattern, name string) {
		matched := Match(pattern, name)
		if literal, ok := Literal(pattern); ok && matched != (literal == name) {
			t.Errorf("Literal gives %q, but Match says %v", literal, matched)
		}
		if got, _ := Braces(pattern); len(got) > MaxAlternatives {
			t.Errorf("%d alternatives", len(got))
		}
		escaped := Escape(name)
		if got, _ := Braces(escaped); !Match(escaped, name) || !slices.Equal(got, []string{escaped}) {
			t.Errorf("%q does not stand for %q alone", escaped, name)
		}
	})
}
