package record

import (
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

// FlagsFile has the options that an image was built for: words separated by white
// space, with no quoting, and comments from a word that starts with #.
const FlagsFile = "/etc/early-sysctl.flags"

// ReadFlags returns the words of such a file, and the place of each.
func ReadFlags(r *dropin.Reader, name string) (words []string, places []message.Origin) {
	syntax.Lines(name, r.Read(dropin.Flags, name), r.Problem, func(at message.Origin, line string) {
		for _, word := range syntax.Fields(line) {
			if word[0] == '#' {
				return
			}
			words = append(words, word)
			places = append(places, at)
		}
	})
	return words, places
}

// Program is where the binary is in an image. --add-to makes /init a link to it.
const Program = "/usr/bin/early-sysctl"
