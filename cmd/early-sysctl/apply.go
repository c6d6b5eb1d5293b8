package main

import (
	"errors"
	"runtime"

	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/boot/watch"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// apply does the main job in this process.
func (c *command) apply() {
	c.startReport(view.Apply)
	// A reader that has stalled must not keep the settings from being applied.
	c.streams.Err.Queued = true
	if c.worker != nil || c.Watch {
		c.streams.Out.Queued = true
	}
	hooks := apply.Hooks{
		AfterRead: func(p *plan.Plan) {
			c.configureLog(p.SystemSettings)
			if p.IsHuge() {
				c.limitHeap()
			}
		},
		Configure: c.configureRunner,
	}
	hasWatched := false
	if c.Watch {
		hooks.Watch = func(p *plan.Plan, runner *apply.Runner) { hasWatched = c.applyAndWatch(p, runner) }
	}
	apply.MainJob(c.Options, &c.log, hooks)
	if !hasWatched { // a watcher prints a report for each pass
		c.printJSON()
	}
}

// configureRunner turns on what our own process may do, and a library may not.
func (c *command) configureRunner(runner *apply.Runner) {
	const usefulThreads = 4 // more would only wait for the kernel's locks
	runner.Threads = min(runtime.GOMAXPROCS(0), usefulThreads)
	runner.Loader.InChildProcess = true
	runner.Loader.BeforeLoad = c.worker.BeforeLoad
	runner.Defer = c.worker.Defer
	if c.worker.IsRetry() {
		runner.Jobs = 1 // so that another crash can be blamed on one module
	}
	if c.json {
		runner.OnModules = c.report.AddModules
		runner.OnResult = c.report.AddResult
	}
}

// applyAndWatch applies a plan, and then stays for --watch. It returns false if it
// could not stay, and so has printed no report.
func (c *command) applyAndWatch(p *plan.Plan, runner *apply.Runner) (hasWatched bool) {
	if p.TurnsOnStrictOvercommit() {
		memory.UnreserveRuntimeTables()
	}
	watcher := watch.Watcher{Runner: runner, MayStay: c.whyNotStay, AfterPass: func() {
		if !hasWatched {
			c.finishFirstPass()
		} else if !c.report.IsEmpty() {
			c.printJSON()
		}
		hasWatched = true
		// Each pass has reported its own failures, so a later SIGTERM gives exit status 0.
		c.log.NewPass()
		c.report = view.Report{Mode: view.Apply}
	}}
	watcher.Run(p)
	return hasWatched
}

func (c *command) whyNotStay() error {
	if c.worker != nil && c.worker.HasDeferredWrite {
		return errors.New("the settings leave it too little memory or too few threads: raise those limits, or leave out --watch")
	}
	return memory.WhyNotStay()
}

// putBack is for systemd, which applies the files by itself.
func (c *command) putBack() {
	c.startReport(view.Apply)
	apply.PutBackJob(c.Options, &c.log, c.report.AddResult)
	c.printJSON()
}

// finishFirstPass lets a waiting parent go on.
func (c *command) finishFirstPass() {
	c.printJSON()
	if c.worker != nil { // so that our output comes before the next program's
		c.streams.Out.Wait(outputTimeout)
		c.streams.Err.Wait(outputTimeout)
	}
	c.worker.Stay(c.log.First != nil, c.background)
}
