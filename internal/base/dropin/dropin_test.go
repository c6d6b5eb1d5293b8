package dropin

import (
	"slices"
	"strings"
	"testing"

	"unicode/utf16"
	"unicode/utf8"

	"github.com/early-sysctl/early-sysctl/test/testtree"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

func TestLinesKeepTheirNumbers(t *testing.T) {
	var got []string
	syntax.Lines("f", "a\r\n\n # c\r\ufeffb \x00;d\nvoil\u00e0\n", new(Reader).Problem, func(at message.Origin, line string) {
		got = append(got, at.String()+" "+line)
	})
	if remedy := []string{"f:1 a", "f:4 b", "f:6 voil\u00e0"}; !slices.Equal(got, remedy) {
		t.Errorf("got %q", got)
	}
}

func TestManyWarningsHideNoError(t *testing.T) {
	r := &Reader{}
	for range 2 * 100 {
		r.Problem(message.Warning, message.Origin{File: "f"}, "")
	}
	r.Problem(message.Error, message.Origin{File: "f"}, "")
	if n := len(r.Problems); n != 100+2 || r.Problems[n-1].Level != message.Error {
		t.Errorf("%d problems, the last %v", n, r.Problems[n-1].Level)
	}
}

func TestUTF16WithoutAMarkIsOneClearError(t *testing.T) {
	if _, err := syntax.Decode(strings.Join(strings.Split("vm.swappiness=1\n", ""), "\x00")); err != syntax.ErrUnmarkedUTF16 {
		t.Errorf("got %v", err)
	}
}

func FuzzText(f *testing.F) {
	f.Add("[Match]\nName=a \\\n# c\n b\r\n\xa0K = 1.5M\n")
	f.Add("\xff\xfea\x00=\x00\x3d\xd8\x00\xde\n")
	f.Add(`a.b="c d" 'e \x41 1min 30s`)
	f.Fuzz(func(t *testing.T, raw string) {
		text, _ := syntax.Decode(raw)
		for _, a := range syntax.ParseINI("f", text, new(Reader).Problem) {
			if a.Section == "" && !a.Unparsed || a.Origin.Line < 1 || syntax.Trim(a.Value) != a.Value || strings.ContainsAny(a.Key+a.Value, "\n\r\x00") {
				t.Errorf("%+v", a)
			}
		}
		if utf8.ValidString(raw) && !strings.HasPrefix(raw, "\x00") {
			wide := "\xff\xfe"
			for _, unit := range utf16.Encode([]rune(raw)) {
				wide += string([]byte{byte(unit), byte(unit >> 8)})
			}
			if got, _ := syntax.Decode(wide); got != raw {
				t.Errorf("UTF-16 reads back as %q", got)
			}
		}
		if words, _ := syntax.Words(raw, true); !strings.Contains(raw, "\x00") && strings.Contains(strings.Join(words, ""), "\x00") {
			t.Errorf("an escape made a NUL: %q", words)
		}
		if slices.Contains(syntax.Fields(raw), "") {
			t.Error("an empty word")
		}
		if n, ok := syntax.Size(raw); !ok && n != 0 {
			t.Errorf("a bad size is %d", n)
		}
		if n, ok := syntax.Span(raw, 1); !ok && n != 0 {
			t.Errorf("a bad span is %d", n)
		}
	})
}

func TestTheFirstDirectoryWinsAName(t *testing.T) {
	tree := testtree.Files{"/etc/sysctl.d/.hidden.conf": "", "/etc/sysctl.d/other.cfg": ""}
	bases := []string{"/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"}
	var want []string
	for i := range bases {
		name := "/sysctl.d/" + string(rune('z'-i)) + ".conf"
		want = slices.Insert(want, 0, bases[i]+name)
		for _, weaker := range bases[i:] {
			tree[weaker+name] = ""
		}
	}
	r := &Reader{Root: rootfs.Root(testtree.New(t, tree))}
	if got := r.DropIns(Sysctl); !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}
