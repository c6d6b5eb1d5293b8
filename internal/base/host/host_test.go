package host

import (
	"os"
	"slices"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/elf"
)

func TestCmdline(t *testing.T) {
	const cmdline Cmdline = `a-b=1 a_b="2 3" bare root=/dev/ram0 root=UUID=x`
	if got := cmdline.Values("a_b"); !slices.Equal(got, []string{"1", "2 3"}) || cmdline.Last("bare") != "" || !cmdline.NamesRealRoot() {
		t.Errorf("%q", got)
	}
	if got := cmdline.RawWords(); len(got) != 5 || got[1] != `a_b="2 3"` {
		t.Errorf("%q", got)
	}
}

func TestArchitectures(t *testing.T) {
	for alias, want := range map[string]string{"x86_64": "x86-64", "i686": "x86", "armv7l": "arm", "aarch64": "arm64", "mipsle": "mips-le", "riscv64": "riscv64"} {
		if got := nameForAlias(alias); got != want {
			t.Errorf("%s: %s", alias, got)
		}
	}
	self, _ := os.ReadFile("/proc/self/exe")
	file, _ := elf.Parse(self)
	if ArchitectureOf(file) != BinaryArchitecture() || !CanRun("arm64", "arm") || CanRun("arm", "arm64") || CanRun("arm", "") {
		t.Errorf("this test is for %q", ArchitectureOf(file))
	}
}

func FuzzCmdline(f *testing.F) {
	f.Add(`a="b c" d`)
	f.Fuzz(func(t *testing.T, text string) {
		if slices.Contains(Cmdline(text).RawWords(), "") {
			t.Error("a word is empty")
		}
	})
}
