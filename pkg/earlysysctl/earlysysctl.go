// Package earlysysctl loads the kernel modules in modules-load.d and applies
// sysctl.d, as the early-sysctl command does, for Go programs such as a u-root
// uinit. It needs no C library, shell or modprobe, only a mounted /proc.
//
// It never exits, mounts, or changes the process's signal handlers or limits. It
// starts no copy of the process: its only child is the shell for an install line
// of modprobe.d, if a module has one. Modules are loaded on threads that block
// all signals. One that takes over 90 s is left to its thread, so the caller's
// exit or exec would abort it, or wait for it.
package earlysysctl

import (
	"errors"
	"io"
	"os"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Options says what to do. The zero Options is the command with no arguments,
// and each field is one of its options.
type Options struct {
	// Root is a directory to take the configuration and modules from. Kernel is
	// another kernel's release, or the path of a module tree.
	Root, Kernel string
	// Files and Lines, in the syntax of sysctl.d, take the place of the system's
	// files. A file with no slash is looked up in the drop-in directories.
	Files, Lines []string
	// Prefixes and Interfaces select keys. With neither, all are selected.
	Prefixes, Interfaces []string
	// Modules says whether to load the listed modules. If nil, they are loaded
	// unless one of the four lists above is set.
	//
	// Initrd says whether to hold back what would keep the root file system from
	// being found. If nil, $SYSTEMD_IN_INITRD, /etc/initrd-release and an
	// initramfs that is booted with root= decide.
	Modules, Initrd *bool
	// LoadMissing also loads the modules that settings need. Network also applies
	// the kernel parameters in .network files.
	LoadMissing, Network bool
	// LegacyModules also reads the module lists of systems without systemd.
	LegacyModules bool
	// Strict fails on missing and forbidden keys, and on warnings of Check.
	// Verify reads each value back, and restores the old one if it differs.
	Strict, Verify bool
	// Jobs is how many modules to load at a time, or 0 for the default.
	Jobs int
	// Messages gets a line for each message and finding. If nil, os.Stderr does.
	Messages io.Writer
	// Coldplug also loads the drivers for the devices that are present. It needs /sys.
	Coldplug bool
	// KernelConfig is the .config of the kernel that Check checks against, and
	// Ignore has the IDs of the findings that it leaves out.
	KernelConfig string
	Ignore       []string
}

// Apply loads the modules, and then writes the settings. No failure stops the
// rest. The error is not nil exactly when the command would exit with 1.
func Apply(o Options) (Report, error) {
	return do(o, func(j *job.Job, log *message.Log, report *view.Report) {
		apply.MainJob(j, log, apply.Hooks{Configure: func(runner *apply.Runner) {
			runner.OnModules = report.AddModules
			runner.OnResult = report.AddResult
		}})
	})
}

// Check finds the mistakes in the configuration, and changes nothing. With Root
// or Kernel it is about an image, and the running kernel is not consulted. The
// error is not nil exactly when early-sysctl --check would exit with 1, except that
// /etc/early-sysctl.flags, which only the command reads, is not checked.
func Check(o Options) (Report, error) {
	for _, id := range o.Ignore {
		if problem := finding.IDProblem(id); problem != "" {
			return Report{}, errors.New("early-sysctl: Ignore: " + problem)
		}
	}
	return do(o, func(j *job.Job, log *message.Log, report *view.Report) {
		sources, kernel, done := j.ForCheck(log)
		defer done()
		p, problems := plan.Read(sources, kernel)
		report.Check(p, check.Options{KernelConfig: j.KernelConfig, Ignore: j.Ignore}, problems, j.Strict, log)
	})
}

func do(o Options, work func(*job.Job, *message.Log, *view.Report)) (Report, error) {
	j := &job.Job{Options: job.Options(o)}
	if err := j.Validate(); err != nil {
		return Report{}, errors.New("early-sysctl: " + err.Error())
	}
	if j.Messages == nil {
		j.Messages = os.Stderr
	}
	say := func(line string) { _, _ = io.WriteString(j.Messages, line+"\n") } // the Report has it too
	report := &view.Report{}
	log := &message.Log{Level: job.Level(nil, ""), Record: report.AddMessage, Deliver: func(m message.Message) { say(m.String()) }}
	work(j, log, report)

	failure := log.First
	for _, f := range report.Findings {
		say(f.String())
		if report.Failed && (failure == nil || f.Level < failure.Level) {
			failure = &f.Message
		}
	}
	if failure != nil {
		return plainReport(report), errors.New("early-sysctl: " + failure.String())
	}
	return plainReport(report), nil
}
