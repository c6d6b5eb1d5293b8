package main

import (
	"runtime"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kernel"
	"github.com/early-sysctl/early-sysctl/internal/memory"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/run"
	"github.com/early-sysctl/early-sysctl/internal/view"
	"github.com/early-sysctl/early-sysctl/internal/watch"
)

// apply is the main job.
func (c *command) apply() {
	c.startReport(view.Apply)
	c.streams.Err.Queued = true
	c.streams.Out.Queued = c.streams.Out.Queued || c.worker != nil || c.watch
	sources := c.Sources()
	if job.Skipped(sources, &c.log) {
		c.printJSON()
		return
	}
	live := c.Live(sources, &c.log)
	if c.revert != "" {
		if err := minimal.Revert(sources.Root, c.revert); err != nil {
			c.log.Say(diag.Error, c.revert+": not removed: "+err.Error())
		}
	}
	p, problems := plan.Read(sources, live)
	c.configureLog(p.Manager)
	c.log.Add(problems...)
	if c.save != "" {
		p.Save(c.save, &c.log)
	}
	if err := p.RecordBoot(c.IsInit); err != nil {
		c.log.Say(diag.Debug, "no record of this boot is kept: "+err.Error())
	}
	if c.watch && live.Sys.IsOpen() {
		c.follow(p, c.runner(live))
		return
	}
	c.runner(live).Run(p)
	c.printJSON()
}

// runner adds what a process of our own may do, and a library may not.
func (c *command) runner(live kernel.Live) *run.Runner {
	runner := c.Runner(live, &c.log)
	runner.Loader.Detached, runner.Loader.Before = true, c.worker.BeforeLoad
	runner.Threads = min(runtime.GOMAXPROCS(0), 4) // beyond which they only wait for the kernel's locks
	runner.Defer = c.worker.Defer
	if c.worker.IsRetry() {
		runner.Jobs = 1
	}
	if c.json {
		runner.OnModules, runner.OnResult = c.report.AddModules, c.report.AddResult
	}
	return runner
}

// follow applies a plan, and then stays for --watch.
func (c *command) follow(p *plan.Plan, runner *run.Runner) {
	if p.TurnsOnStrictOvercommit() {
		memory.Shed()
	}
	first := true
	watcher := watch.Watcher{Runner: runner, AfterPass: func() bool {
		if first && (c.worker != nil && c.worker.Confined || !memory.Affordable()) {
			c.log.Say(diag.Warning, "--watch ends here, as the system cannot spare its memory or threads: later interfaces and modules get no settings")
			c.printJSON()
			return false
		}
		if first || !c.report.IsEmpty() {
			c.printJSON()
		}
		if first && c.worker != nil { // so that our words come before the next program's
			c.streams.Out.Wait(patience)
			c.streams.Err.Wait(patience)
		}
		c.worker.Stay(c.log.First != nil, c.background)
		// Each pass has reported its own failures. Being stopped is no failure.
		c.log.NewPass()
		c.report, first = view.Report{Mode: view.Apply}, false
		return true
	}}
	if err := watcher.Run(p); err != nil {
		c.log.Say(diag.Error, "--watch cannot listen to the kernel: "+err.Error())
		c.printJSON()
	}
}
