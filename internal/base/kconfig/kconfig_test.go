package kconfig

import "testing"

func TestStates(t *testing.T) {
	const lines = "CONFIG_A=y\r\nCONFIG_B=m\n  # CONFIG_C is not set\nCONFIG_D=n\nCONFIG_E=\"a \\\"b\\\"\"\n# CONFIG_F=y\n"
	for heading, absent := range map[string]State{"": Unknown, "\ufeff# Linux/arm 6.1.9 Kernel Configuration\n": Off, "CONFIG_INIT_ENV_ARG_LIMIT=32\n": Off} {
		c, err := Parse("f", heading+lines)
		for name, want := range map[string]State{"A": On, "B": Module, "C": Off, "D": Off, "E": On, "F": absent} {
			if got := c.State(name); got != want || err != nil {
				t.Errorf("%q, %s: %v, %v", heading, name, got, err)
			}
		}
		if value, _ := c.Value("E"); value != `a "b"` {
			t.Error(value)
		}
	}
}

func TestArchitecture(t *testing.T) {
	for text, want := range map[string]string{
		"CONFIG_X86=y": "x86", "CONFIG_X86=y\nCONFIG_64BIT=y": "x86-64", "CONFIG_ARM=y": "arm", "CONFIG_ARM64=y": "arm64",
		"CONFIG_RISCV=y\nCONFIG_64BIT=y": "riscv64", "CONFIG_MIPS=y": "mips", "CONFIG_NET=y": "",
	} {
		if c, _ := Parse("f", text); c.Architecture() != want {
			t.Errorf("%q: %q", text, c.Architecture())
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("# Linux/x86 6.1 Kernel Configuration\nCONFIG_A=\"b\"\n# CONFIG_C is not set")
	f.Add("\x1f\x8b\x08")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Parse("f", text)
		if (err == nil) != (c.File == "f") || err != nil && c.State("A") != Unknown {
			t.Errorf("%+v, %v", c, err)
		}
	})
}
