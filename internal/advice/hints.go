package advice

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// HintsFile gives the tiny build what the catalogue says about an image's lines. Each
// line has a key, a value and the fields of a hint, separated by tabs.
const HintsFile = "/usr/lib/early-sysctl/hints"

// hint is what the catalogue adds to the message about a failed write. Any part may be "".
type hint struct {
	// module brings the key.
	module string
	// forRefusal is the advice for a value that is known to be wrong, and expectation that for any other.
	forRefusal, expectation string
}

// hintFor takes the key's live value, or "".
func hintFor(key, value, live string) hint {
	hints := rootfs.System.Value(dropin.PreferPrivate(rootfs.System, HintsFile))
	_, rest, isPacked := strings.Cut(hints, "\n"+hintName(key, value))
	if !isPacked {
		return lookUpHint(catalogue.Look(key, catalogue.Running()).WithLiveValue(live), value)
	}
	line, _, _ := strings.Cut(rest, "\n")
	fields := append(strings.Split(line, "\t"), "", "")
	return hint{fields[0], fields[1], fields[2]}
}

func hintName(key, value string) string {
	return keypath.WithInterface(key, "*") + "\t" + strings.ReplaceAll(value, "\t", " ") + "\t"
}

func lookUpHint(entry catalogue.Entry, value string) hint {
	h := hint{expectation: entry.Expectation()}
	if entry.Exists() {
		h.module = entry.Module
	}
	if prediction := entry.Predict(value); prediction.Outcome > catalogue.Misread {
		h.forRefusal = prediction.Advice
	}
	return h
}

// HintsText returns the content of HintsFile for some settings.
func HintsText(settings []*minimal.Setting, kernel catalogue.Kernel) string {
	lines := []string{"# Written by early-sysctl: what to say if one of these settings fails.\n"}
	for _, s := range settings {
		for _, key := range knownKeysOf(s) {
			h := lookUpHint(catalogue.Look(key, kernel), s.Value)
			if h != (hint{}) && !s.Exclusion {
				lines = append(lines, hintName(key, s.Value)+h.module+"\t"+h.forRefusal+"\t"+h.expectation+"\n")
			}
		}
	}
	return strings.Join(syntax.Distinct(lines), "")
}

// knownKeysOf returns the keys of the catalogue that a glob may match, on any interface.
func knownKeysOf(s *minimal.Setting) (keys []string) {
	if !s.IsPattern() {
		return []string{s.Key}
	}
	for _, pattern := range s.Patterns() {
		onLoopback := keypath.WithInterface(pattern, "lo")
		for _, key := range catalogue.Keys() {
			if glob.MatchPath(pattern, key) || glob.MatchPath(onLoopback, key) {
				keys = append(keys, key)
			}
		}
	}
	return keys
}
