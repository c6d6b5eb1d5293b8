package minimal

import (
	"errors"
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/glob"
)

// maxPatterns bounds the time that one file's globs can take. Each alternative of the
// braces counts, and a long one counts once for every bytesPerPattern.
const (
	maxPatterns     = 20_000
	bytesPerPattern = 256
)

var errTooManyPatterns = errors.New("the globs of this file give more than 20,000 patterns: use wildcards for braces, or split the file")

// fileGlobs expands the braces in the globs of one file, each different glob once.
type fileGlobs struct {
	expanded map[string]*[]string
	count    int
}

func (f *fileGlobs) expand(pattern string) (*[]string, error) {
	if patterns := f.expanded[pattern]; patterns != nil {
		return patterns, nil
	}
	if f.count >= maxPatterns {
		return nil, errTooManyPatterns
	}
	patterns, err := glob.Braces(pattern)
	if err != nil {
		f.count += glob.MaxAlternatives / 16 // finding that out has taken time too
		return nil, fmt.Errorf("%w: use a wildcard, or several lines", err)
	}
	for _, alternative := range patterns {
		f.count += 1 + len(alternative)/bytesPerPattern
	}
	if f.expanded == nil {
		f.expanded = map[string]*[]string{}
	}
	f.expanded[pattern] = &patterns
	return &patterns, nil
}
