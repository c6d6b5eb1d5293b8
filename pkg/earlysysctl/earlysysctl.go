// Package earlysysctl loads the kernel modules in modules-load.d and applies
// sysctl.d, as the early-sysctl command does, for Go programs such as a u-root
// uinit. It needs no C library, shell or modprobe, only a mounted /proc.
//
// It never exits, mounts, or changes the process's signal handlers or limits. It
// starts no copy of the process: its only child is the shell for an install line
// of modprobe.d, if a module has one. Modules are loaded on threads that block
// all signals. One that takes over 90 s is left to its thread, so the caller's
// exit or exec would abort it, or wait for it.
//
// Build with -tags tiny to save about 0.5 MB. Compressed modules then load only
// if the kernel decompresses them, and Check finds less.
package earlysysctl

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/boot/load"
	"github.com/early-sysctl/early-sysctl/internal/boot/modprobe"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/options"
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
// rest. The error is not nil exactly when the command would exit with 1. It wraps
// a [*Failure] for each failure, and each of those has gone to Messages too.
func Apply(o Options) (Report, error) {
	return ApplyContext(context.Background(), o)
}

// ApplyContext is Apply, except that it starts and waits for no more modules once ctx is done.
// The settings are then still written, and the error wraps ctx.Err(). If ctx is done from the
// start, it does nothing.
func ApplyContext(ctx context.Context, o Options) (Report, error) {
	if ctx.Err() != nil {
		return Report{}, failuresOf(ctx, []message.Message{{Text: fmt.Sprintf("nothing is applied: %v", ctx.Err()), Err: load.ErrCanceled}})
	}
	return do(ctx, o, func(o options.Options, log *message.Log, report *view.Report) {
		apply.MainJob(o, log, apply.Hooks{Configure: func(runner *apply.Runner) {
			runner.OnModules = report.AddModules
			runner.OnResult = report.AddResult
			runner.Loader.Canceled = ctx.Done()
		}})
	})
}

// LoadModule loads a module or an alias with its dependencies, as modprobe does. Each parameter
// is NAME=VALUE, and comes after those of modprobe.d. A module that is loaded or built in
// is no error. For one that is not found, the error is [fs.ErrNotExist]. It prints nothing.
//
// Once ctx is done it returns, though the kernel may go on loading the module.
func LoadModule(ctx context.Context, name string, parameters ...string) error {
	request := kmod.Request{Name: name, Options: modprobe.JoinOptions(parameters), OverridesBlacklist: true}
	result := modprobe.Load(request, &load.Loader{Canceled: ctx.Done()})
	if result.Succeeded {
		return nil
	}
	return failuresOf(ctx, slices.DeleteFunc(result.Messages, func(m message.Message) bool {
		isMereNotice := m.Err == nil && m.Level > message.Warning
		return isMereNotice || m.Level == message.Debug
	}))
}

// Check finds the mistakes in the configuration, and changes nothing. With Root
// or Kernel it is about an image, and the running kernel is not consulted. The
// error is not nil exactly when early-sysctl --check would exit with 1, except that
// the options that the command boots with, as in /etc/early-sysctl.flags, are not read.
func Check(o Options) (Report, error) {
	for _, id := range o.Ignore {
		if err := finding.CheckID(id); err != nil {
			return Report{}, failuresOf(context.Background(), []message.Message{{Text: fmt.Sprintf("Ignore: %v", err)}})
		}
	}
	return do(context.Background(), o, func(o options.Options, log *message.Log, report *view.Report) {
		report.Check(o, nil, nil, log)
	})
}

// internal returns the options as the rest of the program takes them, or says what is wrong with them.
func (o Options) internal() (options.Options, []message.Message) {
	to := options.Options{
		Files: o.Files, Lines: o.Lines, StatedInitrd: o.Initrd, Coldplug: o.Coldplug,
		Selection: options.Selection{Modules: o.Modules, LegacyModules: o.LegacyModules, Network: o.Network, LoadMissing: o.LoadMissing},
		Strict:    o.Strict, Verify: o.Verify, Jobs: o.Jobs, KernelConfig: o.KernelConfig, Ignore: o.Ignore,
	}
	var problems []message.Message
	note := func(field, value string, problem, cause error) {
		if problem != nil {
			problems = append(problems, message.Message{Text: fmt.Sprintf("%s %s: %v", field, message.Quote(value), problem), Err: cause})
		}
	}
	if o.Root != "" {
		note("Root", o.Root, to.SetRoot(o.Root), syscall.ENOENT)
	}
	if o.Kernel != "" {
		note("Kernel", o.Kernel, to.SetKernel(o.Kernel), syscall.ENOENT)
	}
	for _, name := range o.Interfaces {
		note("Interfaces", name, to.AddInterface(name), fs.ErrInvalid)
	}
	for _, prefix := range o.Prefixes {
		to.AddPrefix(prefix)
	}
	return to, problems
}

func do(ctx context.Context, o Options, work func(options.Options, *message.Log, *view.Report)) (Report, error) {
	converted, problems := o.internal()
	if problems != nil {
		return Report{}, failuresOf(ctx, problems)
	}
	if o.Messages == nil {
		o.Messages = os.Stderr
	}
	say := func(line string) { fmt.Fprintln(o.Messages, line) } // if this fails, the Report has it too
	report := &view.Report{}
	log := &message.Log{Level: job.Level(nil, ""), Record: report.AddMessage, Deliver: func(m message.Message) { say(m.String()) }}
	var failures []message.Message
	log.OnError = func(m message.Message) { failures = append(failures, m) }
	work(converted, log, report)
	for _, f := range report.Findings {
		say(f.String())
		if f.Fails(o.Strict) {
			if slices.Contains([]string{finding.UnknownKey, finding.RemovedKey, finding.CompiledOut, finding.NoInterface, finding.ModuleMissing}, f.ID) {
				f.Err = fs.ErrNotExist
			}
			failures = append(failures, f.Message)
		}
	}
	return plainReport(report), failuresOf(ctx, failures)
}
