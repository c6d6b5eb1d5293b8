package modprobe

import (
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

func TestForms(t *testing.T) {
	for args, want := range map[string][]kmod.Request{
		"-q|--|-odd":        {{Name: "-odd", OverridesBlacklist: true}},
		"-absv|a|b":         {{Name: "a", MayBeFile: true}, {Name: "b", MayBeFile: true}},
		"-qa":               {},
		"a|x=1|y=2 3|z=|-b": {{Name: "a", Options: `x=1 y="2 3" z=`, MayBeFile: true}},
		"-r|a":              nil,
		"-qrq|a":            nil,
		"--first-time|a":    nil,
		"-q":                nil,
	} {
		c, err := parse(strings.Split(args, "|"))
		if (err != nil) != (want == nil) || err == nil && !slices.Equal(c.requests(), want) {
			t.Errorf("%s: %+v, %v", args, c, err)
		}
	}
}
