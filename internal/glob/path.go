package glob

import (
	"slices"
	"strings"
)

// Expand returns the paths that a pattern without braces may match, sorted. list
// gives the names in a directory, "" being the top. It is called only for
// components with a wildcard, so the literal components after the last wildcard
// are not known to exist: a caller that opens each path finds that out for free.
func Expand(pattern string, list func(dir string) []string) []string {
	paths := []string{""}
	literal := "" // components not yet added to the paths
	for part := range strings.SplitSeq(pattern, "/") {
		if name, ok := Literal(part); ok {
			literal += "/" + name
			continue
		}
		var next []string
		for _, path := range paths {
			dir := path + literal
			for _, name := range list(strings.TrimPrefix(dir, "/")) {
				if matchName(part, name) {
					next = append(next, dir+"/"+name)
				}
			}
		}
		paths, literal = next, ""
		if len(paths) == 0 {
			return nil
		}
	}
	for i, path := range paths {
		paths[i] = (path + literal)[1:]
	}
	slices.Sort(paths)
	return paths
}

// Literal returns the one name that a pattern matches, if it has no wildcard.
func Literal(pattern string) (string, bool) {
	if !strings.Contains(pattern, `\`) {
		return pattern, !Is(pattern)
	}
	name := make([]byte, 0, len(pattern))
	for i := 0; i < len(pattern); i++ {
		switch pattern[i] {
		case '*', '?', '[':
			return "", false
		case '\\':
			i++
			if i == len(pattern) {
				return "", false
			}
		}
		name = append(name, pattern[i])
	}
	return string(name), true
}

// Narrow matches the leading components of a pattern against a literal prefix,
// without touching the disk, and returns the components that lie below it. It
// fails if no path at or below the prefix can match.
func Narrow(pattern, prefix string) (below string, ok bool) {
	for prefix != "" {
		var part, name string
		part, pattern, _ = strings.Cut(pattern, "/")
		name, prefix, _ = strings.Cut(prefix, "/")
		if !matchName(part, name) {
			return "", false
		}
	}
	return pattern, true
}

// MatchPath reports whether Expand would give path, were it to exist.
func MatchPath(pattern, path string) bool {
	below, ok := Narrow(pattern, path)
	return ok && below == ""
}

// matchName is Match for a file name: no wildcard stands for a leading dot.
func matchName(pattern, name string) bool {
	if strings.HasPrefix(name, ".") && !strings.HasPrefix(strings.TrimPrefix(pattern, `\`), ".") {
		return false
	}
	return Match(pattern, name)
}
