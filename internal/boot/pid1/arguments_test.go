package pid1

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
)

func TestDroppedArguments(t *testing.T) {
	for cmdline, want := range map[host.Cmdline]string{
		"single rdinit=/us":                         "single",
		"ro quiet 3 splash A=b a.b init=/us -s":     "3|splash",
		`no-timer-check "two words" rdinit="/us"`:   "two words",
		"auto init=/bin/sh single rdinit=/us":       "single",
		"single rdinit=/us init=/bin/sh":            "",
		"single rdinit=/other":                      "",
		"single -- rdinit=/us":                      "",
		"first rdinit=/us second init=/us -- third": "first|second",
	} {
		if got := strings.Join(DroppedArguments(cmdline, "/us"), "|"); got != want {
			t.Errorf("%s: got %q, want %q", cmdline, got, want)
		}
	}
}
