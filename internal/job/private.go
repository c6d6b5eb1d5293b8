package job

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// MayQuotePrivateText reports whether a message may quote what others cannot read: its own
// line, or the options and commands that modprobe.d has for a module.
func MayQuotePrivateText(root rootfs.Root, m message.Message) bool {
	if m.Origin.Line > 0 && root.IsPrivate(m.Origin.File) {
		return true
	}
	return m.QuotesModprobeD && slices.ContainsFunc((&dropin.Reader{Root: root}).DropIns(dropin.Modprobe), root.IsPrivate)
}
