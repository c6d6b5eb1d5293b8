package catalogue

import (
	_ "embed" // for relations.txt
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// relationsText is the part of the measured catalogue that a run needs too, so
// every build has it. "make catalogue" writes its lines, in sorted order:
//
//	below LOW HIGH              LOW may not be over HIGH
//	capitals KEY                the name rightly has capital letters
//	locks KEY VALUE             after that value it takes no other
//	numbers KEY N               it takes N numbers, N being over 1
//	resets CAUSE VICTIM LEAVES  a change of CAUSE overwrites the keys that match VICTIM
//	text KEY                    it stores whatever it is given
//
//go:embed relations.txt
var relationsText string

var relations struct {
	sync.Once
	lines []string
}

// lines returns the arguments of each line that starts with a kind, or with a kind and a key.
func lines(start string) (found [][]string) {
	relations.Do(func() { relations.lines = strings.Split(syntax.Trim(relationsText), "\n") })
	first, _ := slices.BinarySearch(relations.lines, start)
	for _, line := range relations.lines[first:] {
		if line != start && !strings.HasPrefix(line, start+" ") {
			break
		}
		found = append(found, strings.Split(line, " ")[1:])
	}
	return found
}

// TakesAnyText reports whether the kernel stores whatever a key is given, so
// that quotes or a comment become part of the value with no complaint.
func TakesAnyText(key string) bool {
	return lines("text "+key) != nil || key == "kernel/hotplug" // which none of the measured kernels has
}

// WithCapitals returns the real spelling of a key that is given in lower case. Only a
// few keys have capitals.
func WithCapitals(key string) string {
	for _, words := range lines("capitals") {
		if strings.ToLower(words[0]) == key {
			return words[0]
		}
	}
	return key
}

// LockOf returns the value that, once set, cannot be changed until the next boot.
func LockOf(key string) (value string, ok bool) {
	if found := lines("locks " + key); found != nil {
		return found[0][1], true
	}
	return "", false
}

// TakesNumbers reports whether a key, or one that a glob matches, takes a list of n
// numbers.
func TakesNumbers(key string, n int) bool {
	for _, words := range lines("numbers") {
		if words[1] == strconv.Itoa(n) && glob.MatchPath(key, words[0]) {
			return true
		}
	}
	return false
}

// Partner is a key whose value bounds another's.
type Partner struct {
	Key string
	// IsHigher is set if the partner is the upper bound.
	IsHigher bool
}

// PartnersOf returns the keys that are upper or lower bounds of a key.
func PartnersOf(key string) (partners []Partner) {
	for _, words := range lines("below") {
		for i, word := range words {
			if word == key {
				partners = append(partners, Partner{words[1-i], i == 0})
			}
		}
	}
	return partners
}

// Reset says that writing Cause also changes the keys that match the glob Overwritten.
// They get NewValue, where "=" stands for the value written and "?" for an unknown
// one.
type Reset struct {
	Cause, Overwritten, NewValue string
}

// Resets lists the writes that undo earlier ones.
func Resets() (resets []Reset) {
	for _, words := range lines("resets") {
		resets = append(resets, Reset{words[0], words[1], words[2]})
	}
	return resets
}

// Overwrites reports whether a change of cause overwrites another key.
func Overwrites(cause, key string) bool {
	for _, words := range lines("resets " + cause) {
		if key != cause && glob.MatchPath(words[1], key) {
			return true
		}
	}
	return false
}

// IsCrossedBy reports whether a value is on the wrong side of the partner's own
// value. A negative number stands for no limit.
func (p Partner) IsCrossedBy(value, partnerValue string) bool {
	ours, isNumber := syntax.FirstNumber(value)
	limit, isLimit := syntax.FirstNumber(partnerValue)
	switch {
	case !isNumber || !isLimit || ours.Negative || limit.Negative:
		return false
	case p.IsHigher:
		return limit.Less(ours)
	}
	return ours.Less(limit)
}
