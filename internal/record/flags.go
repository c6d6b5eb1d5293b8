package record

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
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

// IsPackedForColdplug reports whether a root is an image whose packing has stored --coldplug. Its drivers
// are in no list, so a run that is not given the flags would otherwise load none of them.
func IsPackedForColdplug(root rootfs.Root) bool {
	words, _ := ReadFlags(&dropin.Reader{Root: root}, dropin.PreferPrivate(root, FlagsFile)) // PID 1 reports the file's problems
	for _, word := range words {
		if strings.HasPrefix(word, "--exec") { // the rest is that program's
			break
		}
		if word == "--coldplug" {
			return root.Exists(dropin.PreferPrivate(root, ManifestFile))
		}
	}
	return false
}

// Program is where the binary is in an image. --add-to makes /init a link to it.
const Program = "/usr/bin/early-sysctl"
