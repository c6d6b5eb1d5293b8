package watch

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// settleDown leaves the working directory, which would keep its file system
// busy, and keeps the operands readable from elsewhere.
func settleDown(sources *plan.Sources) {
	sources.Operands = slices.Clone(sources.Operands)
	for i, operand := range sources.Operands {
		if strings.Contains(operand, "/") {
			sources.Operands[i] = conf.Absolute(operand)
		}
	}
	_ = unix.Chdir("/")
}

// followRoot moves to the root that switch_root has mounted over ours, and
// reports whether there was one. A process stays under such a mount, and only
// ".." leads up into it.
func followRoot() bool {
	var ours, above unix.Stat_t
	return unix.Stat("/", &ours) == nil && unix.Stat("/..", &above) == nil && !conf.SameFile(&ours, &above) &&
		unix.Chroot("/..") == nil && unix.Chdir("/") == nil
}

// outOfReach names what a new reading has lost through no wish of the
// administrator's, or gives "". A root that has neither our files nor /proc is
// an initramfs that has been emptied.
func outOfReach(old, fresh *plan.Plan) string {
	used := func(f conf.File) bool { return f.State == conf.Used }
	if !fresh.Root.Exists("/") {
		return string(fresh.Root)
	}
	for _, f := range fresh.Met() {
		if f.Outside && f.State == conf.Unreadable {
			return f.Path
		}
	}
	if slices.ContainsFunc(old.Met(), used) && !slices.ContainsFunc(fresh.Met(), used) && !conf.Root("").Exists("/proc/self") {
		return "the root file system"
	}
	return ""
}
