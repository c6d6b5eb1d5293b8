package glob

import (
	"slices"
	"strings"
)

// Set is a list of patterns, each with a value. A look-up tries only the patterns
// whose literal prefix and suffix the name has, so it stays fast however long the list
// is. The zero Set is empty.
type Set[T any] struct {
	index
	values []T
}

// Add adds a pattern.
func (s *Set[T]) Add(pattern string, value T) {
	s.add(pattern)
	s.values = append(s.values, value)
}

// Matching returns the values of the patterns that Match any of the names, in their order.
func (s *Set[T]) Matching(names ...string) (found []T) {
	for _, place := range s.placesMatching(names) {
		found = append(found, s.values[place])
	}
	return found
}

type index struct {
	patterns []string
	// places has the patterns by their literal prefix and suffix.
	places map[[2]string][]int
	// lengths has each combination of prefix length and suffix length that occurs.
	lengths map[[2]int]bool
}

func (s *index) add(pattern string) {
	const longest = 48 // longer literals are cut, which bounds the number of combinations
	if s.places == nil {
		s.places, s.lengths = map[[2]string][]int{}, map[[2]int]bool{}
	}
	start, end := pattern, pattern
	for _, special := range []byte(`*?[]\`) {
		end = end[strings.LastIndexByte(end, special)+1:]
	}
	if i := strings.IndexAny(pattern, `*?[\`); i >= 0 {
		start = pattern[:i]
	}
	key := [2]string{start[:min(len(start), longest)], end[max(0, len(end)-longest):]}
	s.places[key] = append(s.places[key], len(s.patterns))
	s.lengths[[2]int{len(key[0]), len(key[1])}] = true
	s.patterns = append(s.patterns, pattern)
}

func (s *index) placesMatching(names []string) (places []int) {
	for _, name := range names {
		for n := range s.lengths {
			if n[0] > len(name) || n[1] > len(name) {
				continue
			}
			for _, i := range s.places[[2]string{name[:n[0]], name[len(name)-n[1]:]}] {
				if Match(s.patterns[i], name) {
					places = append(places, i)
				}
			}
		}
	}
	slices.Sort(places)
	return places
}
