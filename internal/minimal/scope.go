package minimal

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// Scope selects keys: those under any of the prefixes, and those of any of the
// interfaces. The zero Scope selects all.
type Scope struct {
	Prefixes   []string
	Interfaces []string
}

// IsAll reports whether the scope selects every key.
func (sc Scope) IsAll() bool {
	return len(sc.Prefixes)+len(sc.Interfaces) == 0
}

// Includes reports whether a key, as set by s, is in the scope.
func (sc Scope) Includes(s *Setting, key string) bool {
	return sc.includesAllKeysOf(s) || slices.Contains(sc.Interfaces, keypath.InterfaceOf(key)) ||
		slices.ContainsFunc(sc.Prefixes, func(prefix string) bool { return keypath.Under(key, prefix) })
}

func (sc Scope) includesAllKeysOf(s *Setting) bool {
	return sc.IsAll() || slices.Contains(sc.Interfaces, s.Interface)
}

func (sc Scope) interfacePrefixes() []string {
	var prefixes []string
	for _, name := range sc.Interfaces {
		for _, dir := range keypath.InterfaceDirs {
			prefixes = append(prefixes, dir+"/"+name)
		}
	}
	return prefixes
}

// Within returns prefixes for those keys below some others that the scope selects.
func (sc Scope) Within(outer ...string) (parts []string) {
	if sc.IsAll() {
		return outer
	}
	for _, a := range outer {
		for _, b := range append(sc.interfacePrefixes(), sc.Prefixes...) {
			if keypath.Under(a, b) {
				parts = append(parts, a)
			} else if keypath.Under(b, a) {
				parts = append(parts, b)
			}
		}
	}
	return parts
}

// MayInclude reports whether any key of s could be in the scope.
func (sc Scope) MayInclude(s *Setting) bool {
	if !s.IsPattern() || sc.includesAllKeysOf(s) {
		return sc.Includes(s, s.Key)
	}
	return slices.ContainsFunc(append(sc.interfacePrefixes(), sc.Prefixes...), s.reaches)
}

func (s *Setting) reaches(prefix string) bool {
	return slices.ContainsFunc(s.Patterns(), func(pattern string) bool {
		_, ok := glob.Narrow(pattern, prefix)
		return ok
	})
}

// MissedByPrefix reports whether --prefix skips s only because s has braces in the
// part that the prefix covers.
func (s *Setting) MissedByPrefix(prefix string) bool {
	if !s.Glob || s.Variable || s.Exclusion || !strings.Contains(s.Key, "{") {
		return false
	}
	_, seen := glob.Narrow(s.Key, prefix)
	return !seen && s.reaches(prefix)
}

// ConcernsAnInterface reports whether a new interface could bring s into a scope.
func (s *Setting) ConcernsAnInterface() bool {
	if !s.IsPattern() {
		return s.Interface != "" || keypath.InterfaceOf(s.Key) != ""
	}
	return s.Interface != "" || slices.ContainsFunc(keypath.InterfaceDirs, s.reaches)
}
