package network

import (
	"cmp"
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
		for _, candidate := range [...]string{"!$=", "$=", "<>", "<=", ">=", "==", "!=", "<", ">", "="} {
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
		order := compareVersions(release, wanted)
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

// compareVersions follows the UAPI group's version format. Versions are runs of
// digits and runs of letters. At each place ~ is oldest, then the end, then
// - ^ and . in that order, then letters, then digits.
func compareVersions(a, b string) int {
	for {
		var rankA, rankB int
		var runA, runB string
		rankA, runA, a = nextPart(a)
		rankB, runB, b = nextPart(b)
		if rankA == rankB && rankA == digitRank && len(runA) != len(runB) {
			return cmp.Compare(len(runA), len(runB))
		}
		if order := cmp.Or(cmp.Compare(rankA, rankB), strings.Compare(runA, runB)); order != 0 || rankA == endRank {
			return order
		}
	}
}

const (
	separators = "~\x00-^."
	endRank    = 1
	digitRank  = len(separators) + 1
)

func nextPart(s string) (rank int, run, rest string) {
	for ; s != ""; s = s[1:] {
		rank = strings.IndexByte(separators, s[0])
		if rank >= 0 {
			return rank, "", s[1:]
		}
		rest = strings.TrimLeft(s, "0123456789")
		if rest != s {
			return digitRank, strings.TrimLeft(s[:len(s)-len(rest)], "0"), rest
		}
		rest = strings.TrimLeft(s, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ")
		if rest != s {
			return digitRank - 1, s[:len(s)-len(rest)], rest
		}
	}
	return endRank, "", ""
}
