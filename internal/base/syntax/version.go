package syntax

import (
	"cmp"
	"strings"
)

// CompareVersions follows the UAPI group's version format. Versions are runs of
// digits and runs of letters. At each place ~ is oldest, then the end, then
// - ^ and . in that order, then letters, then digits.
func CompareVersions(a, b string) int {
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
	versionSeparators = "~\x00-^."
	endRank           = 1
	digitRank         = len(versionSeparators) + 1
)

func nextPart(s string) (rank int, run, rest string) {
	for ; s != ""; s = s[1:] {
		rank = strings.IndexByte(versionSeparators, s[0])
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
