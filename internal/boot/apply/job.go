package apply

import (
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Hooks are what the command adds to the main job. The Go package sets only Configure.
type Hooks struct {
	// AfterRead, if set, sees the plan before its problems are logged.
	AfterRead func(*plan.Plan)
	// Configure may change the runner before it starts.
	Configure func(*Runner)
	// Watch, if set, applies the plan in place of a single pass.
	Watch func(*plan.Plan, *Runner)
}

// MainJob is the main job: it reads the configuration, loads the modules and writes
// the settings. Every failure goes to the log, and none stops the rest.
func MainJob(o options.Options, log *message.Log, hooks Hooks) {
	sources := job.Sources(o)
	if job.IsTurnedOffInInitrd(sources, log) {
		return
	}
	kernel := job.RunningKernel(o, log)
	defer kernel.Sys.Close()
	if o.Revert != "" {
		wasThere := sources.Root.HasNode(o.Revert)
		if err := minimal.Revert(sources.Root, o.Revert); err != nil {
			log.Sayf(message.Error, "%s: not removed: %v", o.Revert, err)
		} else if wasThere && o.BeyondSystemd() {
			log.Sayf(message.Notice, "%s is removed, but a key that no other line sets keeps its value until the next boot", o.Revert)
		} else if o.BeyondSystemd() {
			log.Sayf(message.Notice, "%s is not there, so nothing is reverted", o.Revert)
		}
	}

	p, problems := plan.Read(sources, kernel)
	if hooks.AfterRead != nil {
		hooks.AfterRead(p)
	}
	log.Add(problems...)
	if o.Save != "" {
		p.Save(o.Save, log)
	}
	runner := &Runner{Options: o, Sys: kernel.Sys, Writer: kernel.Sys, Log: log}
	if runner.Jobs < 1 {
		runner.Jobs = kmod.DefaultJobs()
	}
	hooks.Configure(runner)
	if o.BeyondSystemd() {
		runner.Record = newRecordKeeper(p, kernel.Sys, log, problems)
	}
	runner.PutBack(p)
	if hooks.Watch != nil && kernel.Sys.IsOpen() {
		hooks.Watch(p, runner)
		return
	}
	runner.Run(p)
	runner.Record.Save()
}

// PutBackJob only puts back what is left over from the initramfs. onResult may be nil.
func PutBackJob(o options.Options, log *message.Log, onResult func(minimal.Result)) {
	boot := record.ReadBoot()
	log.Add(boot.Unreadable...)
	if len(boot.Changes()) == 0 {
		return
	}
	kernel := job.RunningKernel(o, log)
	defer kernel.Sys.Close()
	p, _ := plan.Read(job.Sources(o), kernel) // whatever applies the files reports their mistakes
	if !p.CanJudgeLeftOvers() && !p.Initrd {
		log.Say(message.Warning, "nothing is put back, because a file cannot be read: see early-sysctl --check")
	}
	keeper := &RecordKeeper{boot: boot, sys: kernel.Sys, log: log}
	runner := &Runner{Sys: kernel.Sys, Writer: kernel.Sys, Log: log, OnResult: onResult, Record: keeper}
	runner.PutBack(p)
	if err := boot.Save(record.Run{Way: record.Other, Version: o.Version, HasOtherFiles: true, PutBack: keeper.pass.PutBack}, record.Care{}); err != nil {
		log.Sayf(message.Debug, "no record of this run is kept: %v", err)
	}
}
