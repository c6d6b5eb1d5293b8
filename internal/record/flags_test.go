package record

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

func FuzzFlags(f *testing.F) {
	f.Add("\ufeff--watch # c\r\n--jobs\n2")
	root := f.TempDir()
	if err := os.Mkdir(root+"/etc", 0o755); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(root+FlagsFile, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		words, places := ReadFlags(&dropin.Reader{Root: rootfs.Root(root)}, FlagsFile)
		for _, word := range words {
			if len(places) != len(words) || word == "" || word[0] == '#' || strings.ContainsAny(word, " \n\x00") {
				t.Errorf("%q is no word", word)
			}
		}
	})
}
