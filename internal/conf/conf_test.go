package conf

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
)

func TestResolveStaysInsideTheRoot(t *testing.T) {
	root := t.TempDir()
	if err := os.MkdirAll(root+"/usr/lib/x", 0o755); err != nil {
		t.Fatal(err)
	}
	for link, target := range map[string]string{
		"lib": "usr/lib", "abs": "/lib/x", "up": "../../../usr", "mask": "lib/../../dev/null", "loop": "loop", "host": "/proc",
	} {
		if err := os.Symlink(target, filepath.Join(root, link)); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{
		"/abs": "/usr/lib/x", "/lib/..": "/usr", "/up/lib": "/usr/lib", "/mask": DevNull, "/../..": "/",
		"/loop": unix.ELOOP.Error(), "/host": unix.ENOENT.Error(),
	} {
		got, err := Root(root).Resolve(name)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: %s, want %s", name, got, want)
		}
	}
}

func TestLinesKeepTheirNumbers(t *testing.T) {
	var got []string
	new(Reader).Lines("f", "a\r\n\n # c\r\ufeffb \x00;d\nvoil\u00e0\n", func(at diag.Origin, line string) {
		got = append(got, at.String()+" "+line)
	})
	if want := []string{"f:1 a", "f:4 b", "f:6 voil\u00e0"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestManyWarningsHideNoError(t *testing.T) {
	r := &Reader{}
	for range 2 * 100 {
		r.Problem(diag.Warning, diag.Origin{File: "f"}, "")
	}
	r.Problem(diag.Error, diag.Origin{File: "f"}, "")
	if n := len(r.Problems); n != 100+2 || r.Problems[n-1].Level != diag.Error {
		t.Errorf("%d problems, the last %v", n, r.Problems[n-1].Level)
	}
}

func TestUTF16WithoutAMarkIsOneClearError(t *testing.T) {
	if _, err := Decode(strings.Join(strings.Split("vm.swappiness=1\n", ""), "\x00")); err != errNoMark {
		t.Errorf("got %v", err)
	}
}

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

func FuzzText(f *testing.F) {
	f.Add("[Match]\nName=a \\\n# c\n b\r\n\xa0K = 1.5M\n")
	f.Add("\xff\xfea\x00=\x00\x3d\xd8\x00\xde\n")
	f.Add(`a.b="c d" 'e \x41 1min 30s`)
	f.Fuzz(func(t *testing.T, raw string) {
		text, _ := Decode(raw)
		for _, a := range new(Reader).ParseINI("f", text) {
			if a.Section == "" && !a.Lost || a.Origin.Line < 1 || Trim(a.Value) != a.Value || strings.ContainsAny(a.Key+a.Value, "\n\r\x00") {
				t.Errorf("%+v", a)
			}
		}
		if utf8.ValidString(raw) && !strings.HasPrefix(raw, "\x00") {
			wide := "\xff\xfe"
			for _, unit := range utf16.Encode([]rune(raw)) {
				wide += string([]byte{byte(unit), byte(unit >> 8)})
			}
			if got, _ := Decode(wide); got != raw {
				t.Errorf("UTF-16 reads back as %q", got)
			}
		}
		if words, _ := Words(raw, true); !strings.Contains(raw, "\x00") && strings.Contains(strings.Join(words, ""), "\x00") {
			t.Errorf("an escape made a NUL: %q", words)
		}
		if slices.Contains(Cmdline(raw).RawWords(), "") || slices.Contains(Fields(raw), "") {
			t.Error("an empty word")
		}
		if n, ok := Size(raw); !ok && n != 0 {
			t.Errorf("a bad size is %d", n)
		}
		if n, ok := Span(raw, 1); !ok && n != 0 {
			t.Errorf("a bad span is %d", n)
		}
	})
}

const shellSample = "a=1 b='x $a'\nexport c=\"$a ${b}\\\n \\\"z\" # d=1\ne=a\\ b;f=$none\ng=$a$a\"#\"#\n"

func TestShellAgreesWithSh(t *testing.T) {
	r := &Reader{}
	variables := r.ParseShell("f", shellSample)
	for _, name := range strings.Fields("a b c d e f g") {
		want, err := exec.Command("env", "-i", "sh", "-c", shellSample+`printf %s "$`+name+`"`).Output()
		if got := variables[name].Value; err != nil || got != string(want) || r.Problems != nil {
			t.Errorf("%s is %q, and %q to sh: %v %v", name, got, want, err, r.Problems)
		}
	}
}

func FuzzShell(f *testing.F) {
	f.Add(shellSample + "if x; then a=`b`; fi\nh() { i=$(j k); }\n")
	f.Fuzz(func(t *testing.T, text string) {
		for name, v := range new(Reader).ParseShell("f", text) {
			if !strings.Contains(text, name+"=") || v.Origin.Line < 1 {
				t.Errorf("%s: %+v", name, v)
			}
		}
	})
}
