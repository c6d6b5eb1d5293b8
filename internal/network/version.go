package network

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// matchesVersion answers KernelVersion=. Its words are globs, or comparisons such
// as >=6.1, and all must hold.
func matchesVersion(release, expression string) (matches, valid bool) {
	words, valid := syntax.Words(expression, false)
	matches = true
	for i := 0; i < len(words); i++ {
		operator, wanted := "$=", words[i]
		for _, candidate := range []string{"!$=", "$=", "<>", "<=", ">=", "==", "!=", "<", ">", "="} {
			if rest, found := strings.CutPrefix(wanted, candidate); found {
				operator = candidate
				wanted = syntax.Trim(rest)
				break
			}
		}
		if wanted == "" && i == 0 && len(words) > 1 { // only the first may have a space
			i, wanted = 1, words[1]
		}
		valid = valid && wanted != ""
		order := syntax.CompareVersions(release, wanted)
		switch operator {
		case "$=", "!$=":
			matches = matches && glob.Match(wanted, release) == (operator == "$=")
		case "=", "!=":
			matches = matches && (wanted == release) == (operator == "=")
		default:
			matches = matches && strings.IndexByte(operator, "<=>"[order+1]) >= 0
		}
	}
	return matches, valid
}
