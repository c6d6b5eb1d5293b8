package job

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// detectInitrd decides whether the sources are those of an initrd, and whether a
// real root follows it. For an image, /proc/cmdline and our own mounts are not read.
func detectInitrd(s *plan.Sources, isRealRootStated, isRunningBoot bool) {
	initrd, stated := host.InInitrd(s.Root)
	if s.StatedInitrd != nil {
		initrd, stated = *s.StatedInitrd, true
	}
	s.Initrd = initrd
	s.IsInitramfs = isRunningBoot && s.BeyondSystemd() && host.RootIsInitramfs()
	isDenied := stated && !initrd
	if !s.BeyondSystemd() || isDenied {
		return
	}
	isInImage := initrd || s.IsInitramfs
	if !isInImage && !isRealRootStated && s.Root == "" {
		return // the usual case on a running system, which needs no more files read
	}

	s.RealRootFollows = isRealRootStated || host.BuilderOf(s.Root.Exists) != host.UnknownBuilder
	// A file system that was packed with --initrd=yes may itself be the one that root= names.
	isFinalRoot := s.IsInit && !s.IsInitramfs
	if isRunningBoot && isInImage && !isFinalRoot {
		s.RealRootFollows = s.RealRootFollows || host.ReadCmdline().NamesRealRoot() || host.InCrashKernel()
	}
	s.Initrd = initrd || s.RealRootFollows
}

// switchName is the kernel parameter that turns early-sysctl off. This file has
// its only parser: the dracut scripts ask for the answer with --is-enabled.
const switchName = "rd.early_sysctl"

// switchValue returns the last value of the switch. Without one, or as a bare word, it is on.
func switchValue(cmdline host.Cmdline) string {
	value := "1"
	for _, word := range cmdline.Words() {
		name, given, hasValue := strings.Cut(word, "=")
		if syntax.Underscored(name) != switchName {
			continue
		}
		value = given
		if !hasValue {
			value = "1"
		}
	}
	return value
}

// TurnedOff reports whether the kernel command line says to apply nothing, and logs it if so.
func TurnedOff(log *message.Log) bool {
	cmdline := host.ReadCmdline()
	if rootfs.System.Exists("/etc/initrd-release") {
		cmdline = cmdline.WithDracutFiles("")
	}
	value := switchValue(cmdline)
	on, valid := syntax.Bool(value)
	given := switchName + "=" + message.Shorten(value)
	switch {
	case !valid:
		log.Sayf(message.Warning, "%s on the kernel command line is ignored: write 0 to turn early-sysctl off", given)
	case !on:
		log.Sayf(message.Notice, "%s is on the kernel command line: nothing is applied", given)
	}
	return valid && !on
}

// IsTurnedOffInInitrd reports whether a run is turned off. The switch affects only an initrd's own job.
func IsTurnedOffInInitrd(s plan.Sources, log *message.Log) bool {
	return s.Initrd && s.IsMainJob() && TurnedOff(log)
}
