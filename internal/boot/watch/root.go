package watch

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// leaveWorkingDirectory changes to /, so that the watcher keeps no file system busy.
// It first makes the operands' paths absolute.
func leaveWorkingDirectory(sources *plan.Sources) {
	sources.Files = slices.Clone(sources.Files)
	for i, operand := range sources.Files {
		if strings.Contains(operand, "/") {
			sources.Files[i] = rootfs.Absolute(operand)
		}
	}
	_ = unix.Chdir("/")
}

// followRoot moves into the root that switch_root has mounted over ours, and reports
// whether there was one. A process stays below such a mount, but "/.." leads into it.
func followRoot() bool {
	var ours, above unix.Stat_t
	return unix.Stat("/", &ours) == nil && unix.Stat("/..", &above) == nil && !rootfs.SameFile(&ours, &above) &&
		unix.Chroot("/..") == nil && unix.Chdir("/") == nil
}

// unreachableSource names what a reload could not reach, or returns "". That tells a
// lost file system from files that the administrator deleted. A root with neither our
// files nor /proc is an initramfs that has been emptied.
func unreachableSource(old, reloaded *plan.Plan) string {
	used := func(f dropin.File) bool { return f.State == dropin.Used }
	if !reloaded.Root.Exists("/") {
		return string(reloaded.Root)
	}
	for _, f := range reloaded.FilesSeen() {
		wasUsed := func(before dropin.File) bool { return before.Path == f.Path && used(before) }
		wasReadBefore := f.Outside || slices.ContainsFunc(old.FilesSeen(), wasUsed)
		if f.State == dropin.Unreadable && wasReadBefore {
			return f.Path
		}
	}
	if slices.ContainsFunc(old.FilesSeen(), used) && !slices.ContainsFunc(reloaded.FilesSeen(), used) && !rootfs.System.Exists("/proc/self") {
		return "the root file system"
	}
	return ""
}
