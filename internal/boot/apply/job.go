package apply

import (
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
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
func MainJob(j *job.Job, log *message.Log, hooks Hooks) {
	sources := j.Sources()
	if job.IsTurnedOffInInitrd(sources, log) {
		return
	}
	kernel := j.RunningKernel(sources, log)
	defer kernel.Sys.Close()
	if j.Revert != "" {
		if err := minimal.Revert(sources.Root, j.Revert); err != nil {
			log.Say(message.Error, j.Revert+": not removed: "+err.Error())
		}
	}

	p, problems := plan.Read(sources, kernel)
	if hooks.AfterRead != nil {
		hooks.AfterRead(p)
	}
	log.Add(problems...)
	if j.Save != "" {
		p.Save(j.Save, log)
	}
	runner := &Runner{
		Sys: kernel.Sys, Writer: kernel.Sys, Log: log, Strict: j.Strict, Verify: j.Verify, Jobs: j.Jobs,
	}
	if runner.Jobs < 1 {
		runner.Jobs = kmod.DefaultJobs()
	}
	hooks.Configure(runner)
	runner.AfterFirstPass = func() {}
	if way := j.Way(sources); way != "" {
		runner.AfterFirstPass = keepRecord(record.Run{Way: way, Version: j.Version}, p, runner, problems)
	}
	if hooks.Watch != nil && kernel.Sys.IsOpen() {
		hooks.Watch(p, runner)
		return
	}
	runner.Run(p)
	runner.AfterFirstPass()
}
