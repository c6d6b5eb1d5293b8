package options

import (
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func TestWhatEachNameAndOptionReads(t *testing.T) {
	describe := func(o Options) string {
		var words []string
		for word, isOn := range map[string]bool{
			"lists": o.ReadsModuleLists(), "named-lists": o.ModuleFiles() != nil, "sysctl.d": o.ReadsSysctlD(),
			"ifsysctl": o.IsMainJob(), "operands": o.SettingFiles() != nil, "beyond": o.BeyondSystemd(),
		} {
			if isOn {
				words = append(words, word)
			}
		}
		slices.Sort(words)
		return strings.Join(words, " ")
	}
	a := []string{"a"}
	for _, c := range []struct {
		program string
		options Options
		want    string
	}{
		{"early-sysctl", Options{}, "beyond ifsysctl lists sysctl.d"},
		{"early-sysctl", Options{Selection: Selection{Scope: minimal.Scope{Prefixes: a}}}, "beyond ifsysctl sysctl.d"},
		{"early-sysctl", Options{Files: a}, "beyond operands"},
		{"early-sysctl", Options{Files: a, Selection: Selection{Modules: new(true)}}, "beyond lists operands"},
		{"/lib/systemd/systemd-sysctl", Options{}, "sysctl.d"},
		{"systemd-modules-load", Options{}, "lists"},
		{"systemd-modules-load", Options{Files: a}, "named-lists"},
		{"systemd-modules-load", Options{Files: a, Selection: Selection{Modules: new(false)}}, ""},
	} {
		c.options.ActsAs = ProgramNamed(c.program)
		if got := describe(c.options); got != c.want {
			t.Errorf("%s %+v: %s", c.program, c.options, got)
		}
	}
}
