package watch

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/dropin"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/rootfs"
)

// leaveWorkingDirectory leaves the working directory, which would keep its file system
// busy, and keeps the operands readable from elsewhere.
func leaveWorkingDirectory(sources *plan.Sources) {
	sources.Operands = slices.Clone(sources.Operands)
	for i, operand := range sources.Operands {
		if strings.Contains(operand, "/") {
			sources.Operands[i] = rootfs.Absolute(operand)
		}
	}
	_ = unix.Chdir("/")
}

// followRoot moves to the root that switch_root has mounted over ours, and
// reports whether there was one. A process stays under such a mount, and only
// ".." leads up into it.
func followRoot() bool {
	var ours, above unix.Stat_t
	return unix.Stat("/", &ours) == nil && unix.Stat("/..", &above) == nil && !rootfs.SameFile(&ours, &above) &&
		unix.Chroot("/..") == nil && unix.Chdir("/") == nil
}

// unreachableSource names what a new reading has lost through no wish of the
// administrator's, or returns "". A root that has neither our files nor /proc is
// an initramfs that has been emptied.
func unreachableSource(old, reloaded *plan.Plan) string {
	used := func(f dropin.File) bool { return f.State == dropin.Used }
	if !reloaded.Root.Exists("/") {
		return string(reloaded.Root)
	}
	for _, f := range reloaded.FilesSeen() {
		if f.Outside && f.State == dropin.Unreadable {
			return f.Path
		}
	}
	if slices.ContainsFunc(old.FilesSeen(), used) && !slices.ContainsFunc(reloaded.FilesSeen(), used) && !rootfs.System.Exists("/proc/self") {
		return "the root file system"
	}
	return ""
}
