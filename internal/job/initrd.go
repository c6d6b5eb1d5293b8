package job

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// detectInitrd decides whether the sources are those of an initrd, and whether a
// real root follows it. The running boot has no say about an image.
func (j *Job) detectInitrd(s *plan.Sources, isRunningBoot bool) {
	initrd, stated := s.Root.InInitrd()
	if j.Initrd != nil {
		initrd, stated = *j.Initrd, true
	}
	s.Initrd = initrd
	if !s.Careful || stated && !initrd {
		return
	}
	isInitramfs := isRunningBoot && conf.RootIsInitramfs()
	if !initrd && !isInitramfs && !j.RealRootFollows && s.Root == "" {
		return // the usual case on a running system, which needs no more files read
	}

	s.RealRootFollows = j.RealRootFollows || conf.BuilderOf(s.Root.Exists) != conf.UnknownBuilder
	// A file system that was packed with --initrd=yes may itself be the one that root= names.
	isFinalRoot := j.IsInit && !isInitramfs
	if isRunningBoot && (initrd || isInitramfs) && !isFinalRoot {
		s.RealRootFollows = s.RealRootFollows || conf.ReadCmdline().NamesRealRoot() || conf.InCrashKernel()
	}
	s.Initrd = initrd || s.RealRootFollows
}

// switchName is the kernel parameter that turns early-sysctl off. This file has
// its only parser: the dracut scripts ask for the answer with --is-enabled.
const switchName = "rd.early_sysctl"

// switchValue returns the last value of the switch. Without one, or as a bare word, it is on.
func switchValue(cmdline conf.Cmdline) string {
	value := "1"
	for _, word := range cmdline.Words() {
		name, given, hasValue := strings.Cut(word, "=")
		if strings.ReplaceAll(name, "-", "_") != switchName {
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
func TurnedOff(log *diag.Log) bool {
	cmdline := conf.ReadCmdline()
	if conf.Root("").Exists("/etc/initrd-release") {
		cmdline = cmdline.WithDracutFiles("")
	}
	value := switchValue(cmdline)
	on, valid := conf.Bool(value)
	given := switchName + "=" + diag.Shorten(value)
	switch {
	case !valid:
		log.Say(diag.Warning, given+" on the kernel command line is ignored: write 0 to turn early-sysctl off")
	case !on:
		log.Say(diag.Notice, given+" is on the kernel command line: nothing is applied")
	}
	return valid && !on
}

// Skipped reports whether a run is turned off. The switch affects only an initrd's own job.
func Skipped(s plan.Sources, log *diag.Log) bool {
	return s.Initrd && s.Ifsysctl && TurnedOff(log)
}
