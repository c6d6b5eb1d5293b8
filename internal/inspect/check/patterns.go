package check

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// match is a key that a setting is about.
type match struct {
	// key has lo for every interface, and shown has what the pattern has there.
	key, shown string
}

// matches returns the keys that a setting would match on any interface, each once.
func (c *checker) matches(s *minimal.Setting) (matches []match) {
	if !s.IsPattern() {
		return []match{{keypath.WithInterface(s.Key, "lo"), s.Key}}
	}
	index := c.keyIndex()
	// Braces may give thousands of patterns that differ only in the interface.
	widenedSeen, keysSeen := map[string][]string{}, map[string]bool{}
	for _, pattern := range s.Patterns() {
		if len(pattern) > longestKey {
			continue
		}
		widened, own := c.forAnyInterface(pattern)
		keys, isExpanded := widenedSeen[widened]
		if !isExpanded {
			keys = glob.Expand(widened, index.list)
			widenedSeen[widened] = keys
		}
		for _, key := range keys {
			if keysSeen[key] || !index.has[key] {
				continue
			}
			isOnlyOfWidened := s.Variable || !glob.MatchPath(pattern, key)
			if keypath.InterfaceOf(key) == "" && isOnlyOfWidened { // "all" and "default" are no interfaces
				continue
			}
			keysSeen[key] = true
			m := match{key, key}
			if own != "" {
				m.shown = keypath.WithInterface(key, own)
			}
			matches = append(matches, m)
		}
	}
	return matches
}

// forAnyInterface puts a * where a pattern has an interface, and returns what stood there.
func (c *checker) forAnyInterface(pattern string) (widened, own string) {
	parts := strings.SplitN(pattern, "/", 5)
	if len(parts) < 5 {
		return pattern, ""
	}
	start := strings.Join(parts[:3], "/")
	for _, dir := range keypath.InterfaceDirs {
		if glob.MatchPath(start, dir) {
			return start + "/*/" + parts[4], parts[3]
		}
	}
	return pattern, ""
}

// checkPattern checks a setting against the keys that it would match, up to the first finding.
func (c *checker) checkPattern(s *minimal.Setting, matches []match) {
	before := len(c.findings)
	for _, m := range matches {
		key := c.keyInfo(m.key)
		if !key.Missing && len(c.findings) == before {
			key.Value, key.IsFromKernel = nil, false // some of its keys may have the value
			c.checkExistingKey(s, m.shown, key)
		}
	}
	canTell := len(c.keyIndex().has) > 0 && c.canTellMissingKey(s) && !strings.Contains(s.Key, "..")
	if matches == nil && !s.Optional && canTell {
		c.reportUnknownKey(s, "matches no key", c.Kernel.IsRunning() && !c.comesLater(s))
	}
}

// countMatches says so when the globs have matched too often for more to be checked.
func (c *checker) countMatches(s *minimal.Setting, matches int) {
	c.matchCount += matches
	if c.matchCount > minimal.MaxMatches {
		c.add(finding.Input, message.Warning, s.Origin, "later globs are not checked, because these have matched 1,000,000 times: check that this is the right file")
	}
}
