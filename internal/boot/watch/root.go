package watch

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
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

// followRoot notices that the system has left the initramfs. pivot_root takes this process along, and switch_root does not.
func (w *Watcher) followRoot() {
	enterRootAbove()
	now, err := rootfs.System.Stat("/")
	if err != nil || rootfs.SameFile(&now, &w.root) {
		return
	}
	w.root = now
	_ = unix.Chdir("/")
	w.Runner.Log.Say(message.Debug, "following the system to its new root")
	w.plan.Initrd, _ = host.InInitrd(w.plan.Root)
	w.plan.RealRootFollows, w.plan.IsInitramfs = false, false
	if w.Runner.Record.IsCopyOf(w.plan.Root) {
		// The image's files are only a copy of these, and may have lines that were deleted since.
		if own, _ := plan.Read(w.plan.Sources, w.plan.Kernel); unreachableSource(w.plan, own) == "" {
			w.plan, w.imagePlan = own, w.plan
			w.plan.FullConfig() // which reads the files of each interface
		}
	}
	w.Runner.Record.FollowPlan(w.plan)
}

// enterRootAbove moves into a root that has been mounted over ours.
// A process stays below such a mount, but "/.." leads into it.
func enterRootAbove() {
	var ours, above unix.Stat_t
	if unix.Stat("/", &ours) == nil && unix.Stat("/..", &above) == nil && !rootfs.SameFile(&ours, &above) {
		_ = unix.Chroot("/..") // if this fails, the root is as it was
	}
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
