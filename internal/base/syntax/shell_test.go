package syntax

import (
	"strings"
	"testing"
)

func TestPrograms(t *testing.T) {
	for command, want := range map[string]string{
		"/sbin/modprobe --ignore-install a $CMDLINE_OPTS && { b; : ; }": "/sbin/modprobe b",
		`if a "x;y"; then V=1 b 2>&1 | c; fi # d; e`:                    "a b c",
		"exit 1":                "",
		"$TOOL x; a $(b; c)":    "a",
		"case x in y) a;; esac": "",
	} {
		if got := strings.Join(ShellPrograms(command), " "); got != want {
			t.Errorf("%s: %q, want %q", command, got, want)
		}
	}
}

func FuzzPrograms(f *testing.F) {
	f.Add("a 'b;' $(c (d)) && `e` \\; f # g")
	f.Fuzz(func(t *testing.T, command string) {
		for _, program := range ShellPrograms(command) {
			if program == "" || strings.Contains(program, "$") {
				t.Errorf("%q is no program", program)
			}
		}
	})
}
