package syntax

import "strings"

// EditDistance counts the insertions, deletions and replacements from a to b. Any
// count over limit is given as limit+1, and costs next to nothing to find.
func EditDistance(a, b string, limit int) int {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if len(a) > len(b)+limit || len(b) > len(a)+limit {
		return limit + 1
	}
	var small [64]int
	row := small[:0]
	for j := range len(b) + 1 {
		row = append(row, j)
	}
	for i := range len(a) {
		diagonal, least := row[0], i+1
		row[0] = i + 1
		for j := range len(b) {
			cost := diagonal
			if a[i] != b[j] {
				cost++
			}
			diagonal = row[j+1]
			row[j+1] = min(cost, row[j]+1, row[j+1]+1)
			least = min(least, row[j+1])
		}
		if least > limit {
			return limit + 1
		}
	}
	return min(row[len(b)], limit+1)
}

// Likeness says how safely a word can be taken for a typo of a name.
type Likeness uint8

// The degrees of likeness. Case and the separators between words count for nothing.
const (
	Unlike Likeness = iota
	// Near is two edits at most. Real names differ by as little: in a digit, or in a letter of a short word.
	Near
	// Slip is one slip of the fingers in each word that differs, two in a long word, or a plural.
	Slip
	// SureSlip is one slip well inside a long word. Even among thousands of names, none differ by that.
	SureSlip
	Alike
)

// NameWords splits a name at each separator.
func NameWords(name string) []string {
	return strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune("/_-. ", r) })
}

// LikenessOf is the one judge of typos.
func LikenessOf(typed, meant string) Likeness {
	typed, meant = strings.ToLower(typed), strings.ToLower(meant)
	typedWords, words := NameWords(typed), NameWords(meant)
	switch {
	case strings.Join(typedWords, "") == strings.Join(words, ""):
		return Alike
	case EditDistance(typed, meant, 2) > 2:
		return Unlike
	case len(typedWords) != len(words):
		return Near
	}
	likeness := Alike
	for i, word := range words {
		if typedWords[i] != word {
			likeness = min(likeness-1, likenessOfWord(typedWords[i], word))
		}
	}
	return max(likeness, Near)
}

func likenessOfWord(typed, meant string) Likeness {
	const digits = "0123456789"
	extra, missing := difference(typed, meant)
	isSwap := len(extra) == 2 && len(missing) == 2 && extra[0] == missing[1] && extra[1] == missing[0]
	isReplacement := len(extra) == 1 && len(missing) == 1
	isOneSlip := isSwap || len(extra) <= 1 && len(missing) <= 1
	isInside := typed[0] == meant[0] && typed[len(typed)-1] == meant[len(meant)-1]
	shorter := min(len(typed), len(meant))
	switch {
	case strings.ContainsAny(extra, digits) && !isSwap, isReplacement && len(meant) <= 3, !isOneSlip && len(meant) < 8:
		return Near
	case !isOneSlip || strings.ContainsAny(typed+meant, digits):
		return Slip
	case isSwap && shorter >= 5, isInside && (shorter >= 7 || shorter == 6 && !isReplacement):
		return SureSlip
	}
	return Slip
}

// ClosestName returns the name that a word equals, or else the one that it is most
// likely a typo for, or "". It is for short lists, whose names are far apart.
func ClosestName(word string, names []string) (meant string) {
	const farthest = 3
	fewestEdits := farthest
	for _, name := range names {
		if name == word {
			return name
		}
		edits := EditDistance(strings.ToLower(word), strings.ToLower(name), farthest)
		if edits < fewestEdits && 2*edits <= len(name) && LikenessOf(word, name) >= Near {
			meant, fewestEdits = name, edits
		}
	}
	return meant
}

// difference returns what is left of two texts without their common start and end.
func difference(a, b string) (inA, inB string) {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
}
