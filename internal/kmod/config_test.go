package kmod

import (
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

func FuzzLegacyLists(f *testing.F) {
	f.Add("a b=\"1 # 2\" # c\nmodules_6='a b-c'\nmodule_b_c_args_6_1=x\n", "6.1.0-9")
	f.Fuzz(func(t *testing.T, text, release string) {
		r := &dropin.Reader{}
		for _, request := range append(ParseLegacyList(r, "f", text), openRCRequests(syntax.ParseShell("f", text, r.Problem), release)...) {
			if request.Name == "" || strings.Contains(request.Options, "\n") {
				t.Errorf("%+v", request)
			}
		}
	})
}

// The index must give what trying every rule would.
func FuzzPatterns(f *testing.F) {
	f.Add(`a* *b a?b [a]b \ab ab * a[`, "ab")
	f.Fuzz(func(t *testing.T, names, name string) {
		var ps patterns
		var want []string
		for _, pattern := range strings.Fields(names) {
			if ps.add(rule{name: pattern, value: pattern}); glob.Match(pattern, name) {
				want = append(want, pattern)
			}
		}
		if got := ps.values(name); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
