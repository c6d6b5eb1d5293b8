package boot

import (
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// FlagsFile has the options that an image was built for: words parted by white
// space, with no quoting, and comments from a word that starts with #.
const FlagsFile = "/etc/early-sysctl.flags"

// ReadFlags gives the file's words, and the place of each.
func ReadFlags(r *conf.Reader) (words []string, places []diag.Origin) {
	r.Lines(FlagsFile, r.Read(conf.Flags, FlagsFile), func(at diag.Origin, line string) {
		for _, word := range conf.Fields(line) {
			if word[0] == '#' {
				return
			}
			words, places = append(words, word), append(places, at)
		}
	})
	return words, places
}
