package job

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

const uRootInit = "/bbin/init"

func isService() bool {
	mark, _ := unix.Getenv("EARLY_SYSCTL_SERVICE")
	return mark != ""
}

// IsStartedByABootScript reports whether our init script has started this run, or u-root may have.
func IsStartedByABootScript() bool {
	return isService() || rootfs.System.Exists(uRootInit)
}

// Way returns how this run was started, or "" if it is to leave no record. A run that
// may have been started by hand leaves one only if the boot has none, or if it stays to watch.
func (j *Job) Way(s plan.Sources) record.Way {
	isWhole := s.IsMainJob && (s.Scope.IsAll() || j.Unmount) // udev's runs are for one interface or module
	isStatedInitrd := j.Initrd != nil && *j.Initrd
	switch {
	case !s.BeyondSystemd.KeepsRecord:
		return ""
	case j.IsAddition:
		return record.AsAddition
	case j.IsInit:
		return record.AsInit
	case isService() && s.IsMainJob:
		return record.Service
	case !isWhole || s.Root != "" && !s.Initrd:
		return ""
	case !isStatedInitrd && record.HasBoot():
		if j.Watch {
			return record.Command
		}
		return ""
	}
	isInImage := s.Initrd || s.IsInitramfs
	if isInImage {
		if hook := host.HookOf(s.Root.Exists); hook != host.UnknownBuilder {
			return record.Way(hook.String())
		}
	}
	switch {
	case s.Root.Exists(uRootInit):
		return record.URoot
	case isInImage:
		return record.InInitramfs
	}
	return record.Command
}
