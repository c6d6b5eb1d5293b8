package syntax

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

func TestAmounts(t *testing.T) {
	const bad = 7
	for text, want := range map[string]uint64{
		"512": 512, "1.5K": 1536, "1G 1M": 1<<30 + 1<<20, "15E": 15 << 60, "16E": bad, "1k": bad, "-1": bad, "": bad, "K": bad, "1.2.3": bad,
	} {
		if got, ok := Size(text); ok == (want == bad) || ok && got != want {
			t.Errorf("Size(%q) = %d, %v", text, got, ok)
		}
	}
	for text, want := range map[string]uint64{
		"3": 3000, "1min 30s": 90e9, "1h30m": 5400e9, "0.5 ms": 500e3, "2\u00b5s": 2000, "600y": bad, "5 parsecs": bad,
	} {
		if got, ok := Span(text, 1000); ok == (want == bad) || ok && got != want {
			t.Errorf("Span(%q) = %d, %v", text, got, ok)
		}
	}
}

func TestWords(t *testing.T) {
	for text, want := range map[string]string{
		`a  "b c" d'e "f'g ""`: `a|b c|de "fg|`, `\x41\s\"\\ \101`: `A "\|A`, `"open`: "bad", `\q`: "bad", `\x00`: "bad",
	} {
		words, ok := Words(text, true)
		got := strings.Join(words, "|")
		if !ok {
			got = "bad"
		}
		if got != want {
			t.Errorf("%s: %s, want %s", text, got, want)
		}
	}
}

const shellSample = "a=1 b='x $a'\nexport c=\"$a ${b}\\\n \\\"z\" # d=1\ne=a\\ b;f=$none\ng=$a$a\"#\"#\n"

func TestShellAgreesWithSh(t *testing.T) {
	var problems []string
	variables := ParseShell("f", shellSample, func(_ message.Level, _ message.Origin, text string) { problems = append(problems, text) })
	for _, name := range strings.Fields("a b c d e f g") {
		want, err := exec.Command("env", "-i", "sh", "-c", shellSample+`printf %s "$`+name+`"`).Output()
		if got := variables[name].Value; err != nil || got != string(want) || problems != nil {
			t.Errorf("%s is %q, and %q to sh: %v %v", name, got, want, err, problems)
		}
	}
}

func FuzzShell(f *testing.F) {
	f.Add(shellSample + "if x; then a=`b`; fi\nh() { i=$(j k); }\n")
	f.Fuzz(func(t *testing.T, text string) {
		for name, v := range ParseShell("f", text, func(message.Level, message.Origin, string) {}) {
			if !strings.Contains(text, name+"=") || v.Origin.Line < 1 {
				t.Errorf("%s: %+v", name, v)
			}
		}
	})
}

func TestNumbersAreOrdered(t *testing.T) {
	ascending := []string{"-0xffffffffffffffff", "-9", "-010", "-0", "1", "010", "9", "0XA", "18446744073709551615"}
	for i, a := range ascending {
		for j, b := range ascending {
			first, okA := ParseNumber(a)
			second, okB := ParseNumber(b)
			if !okA || !okB || first.Less(second) != (i < j) {
				t.Errorf("%s < %s", a, b)
			}
		}
	}
	for _, word := range []string{"", "-", "+1", "09", "0x", "0b1", "1_0", "1.0", "18446744073709551616"} {
		if _, ok := ParseNumber(word); ok {
			t.Errorf("the kernel refuses %q", word)
		}
	}
}

func TestLikeness(t *testing.T) {
	for pair, want := range map[string]Likeness{
		"BR-netfilter br_netfilter": Alike, "br_netfliter br_netfilter": SureSlip, "ip_forwar ip_forward": Slip, "tcp_syncookie tcp_syncookies": Slip,
		"tcp_retries3 tcp_retries2": Near, "tcp_mam tcp_mem": Near, "snd_intel8x0m snd_intel8x0": Slip, "loop tun": Unlike,
	} {
		if typed, meant, _ := strings.Cut(pair, " "); LikenessOf(typed, meant) != want {
			t.Errorf("%s: %d", pair, LikenessOf(typed, meant))
		}
	}
}
