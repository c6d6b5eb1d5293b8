package job

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// MayQuotePrivateText reports whether a message about a line of a file may quote what others cannot read.
// One about a module also quotes the options and commands of modprobe.d.
func (j *Job) MayQuotePrivateText(file string) bool {
	root := rootfs.Root(j.Root)
	isAboutAKey := strings.Contains(file, "/sysctl.")
	return root.IsPrivate(file) || !isAboutAKey && slices.ContainsFunc((&dropin.Reader{Root: root}).DropIns(dropin.Modprobe), root.IsPrivate)
}
