package syntax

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

// ClosestName returns the name that a word equals, or else the one that it is most
// likely a typo for, or "".
func ClosestName(word string, names []string) (meant string) {
	best := 3
	for _, name := range names {
		if name == word {
			return name
		}
		if d := EditDistance(Lower(word), Lower(name), 2); d < best && 2*d < len(name)+1 {
			meant, best = name, d
		}
	}
	return meant
}

// IsTypo reports whether one slip of the fingers turns meant into typed: a character
// that is missing, extra or wrong, or two neighbours that are swapped.
func IsTypo(typed, meant string) bool {
	extra, missing := Difference(typed, meant)
	return len(extra) <= 1 && len(missing) <= 1 && typed != meant ||
		len(extra) == 2 && len(missing) == 2 && extra[0] == missing[1] && extra[1] == missing[0]
}

// Difference returns what is left of two texts without their common start and end.
func Difference(a, b string) (inA, inB string) {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
}
