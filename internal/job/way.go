package job

import (
	"os"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

const uRootInit = "/bbin/init"

func isService() bool {
	return os.Getenv("EARLY_SYSCTL_SERVICE") != ""
}

// IsStartedByABootScript reports whether our init script has started this run, or u-root may have.
func IsStartedByABootScript() bool {
	return isService() || rootfs.System.Exists(uRootInit)
}

// Way returns how this run was started. A run that may have been started by hand stands
// for the boot only if no other does, or if it stays to watch.
func Way(s plan.Sources, hasBootRun bool) record.Way {
	isForAllKeys := s.Scope.IsAll() || s.Unmount // udev's runs are for one interface or module
	isStatedInitrd := s.StatedInitrd != nil && *s.StatedInitrd
	switch {
	case s.IsAddition:
		return record.AsAddition
	case s.IsInit:
		return record.AsInit
	case isService() && s.IsMainJob():
		return record.Service
	case s.HasOtherFiles() || !isForAllKeys:
		return record.Other
	case !isStatedInitrd && hasBootRun:
		if s.Watch {
			return record.Command
		}
		return record.Other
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
