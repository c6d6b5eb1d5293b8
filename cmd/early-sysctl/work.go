package main

import (
	"cmp"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/memory"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/view"
	"github.com/early-sysctl/early-sysctl/internal/watch"
)

func (c *command) root() conf.Root {
	return conf.Root(strings.TrimSuffix(c.given["root"], "/"))
}

func (c *command) inInitrd() bool {
	if said, ok := conf.Bool(c.given["initrd"]); ok {
		return said
	}
	return c.root().InInitrd()
}

// job turns the options into what to read.
func (c *command) job() plan.Job {
	job := plan.Job{
		Role: c.role(), Root: c.root(), Kernel: c.given["kernel"], NoEtc: c.has("no-etc"),
		Operands: c.operands, Inline: c.has("inline"), Scope: c.scope,
		Initrd:      c.inInitrd(),
		LoadMissing: c.has("load-missing"), Network: c.has("network"), SystemConf: c.has("system-conf"),
	}
	wholeJob := job.Role == plan.EarlySysctl && c.operands == nil && c.scope.IsAll() && c.mode != view.CatConfig
	job.Modules = c.has("modules") || !c.has("no-modules") && (wholeJob || job.Role == plan.SystemdModulesLoad)
	aboutImage := c.has("root") || c.has("kernel")
	switch c.mode {
	case view.Apply:
		if c.has("watch") {
			job.Purpose = plan.Watch
		}
	case view.DryRun:
		job.Removed = c.given["revert"]
	case view.Check:
		job.Purpose, job.Image = plan.Inspect, aboutImage
	case view.Explain:
		job.Purpose = plan.Inspect
	case view.ListFiles, view.CatConfig:
		job.Purpose, job.Image = plan.Pack, aboutImage
	case view.Diff:
	}
	return job
}

// work does everything but the hand-over.
func (c *command) work() {
	report := &view.Report{Mode: c.mode, Exec: c.exec}
	if c.has("json") {
		c.log.Tap = report.AddMessage
	}
	job := c.job()
	if c.mode == view.Apply {
		c.streams.Err.Queued = true
		c.streams.Out.Queued = c.streams.Out.Queued || c.worker != nil || c.has("watch")
	}
	if c.mode == view.Apply && job.Role == plan.EarlySysctl && c.operands == nil && job.Initrd && c.turnedOff() {
		c.show(report)
		return
	}
	if job.Role != plan.SystemdModulesLoad && job.Purpose != plan.Pack && !job.Image {
		var err error
		if job.Sys, err = minimal.OpenProcSys(); err != nil {
			c.log.Say(diag.Error, err.Error())
		}
	}
	if name := c.given["revert"]; name != "" && c.mode == view.Apply {
		if err := minimal.Revert(job.Root, name); err != nil {
			c.log.Say(diag.Error, name+": not removed: "+err.Error())
		}
	}

	p := plan.Read(job)
	if p.Manager != nil && c.mode == view.Apply {
		c.configureLog(p.Manager)
	}
	switch c.mode {
	case view.Apply:
		c.apply(p, report)
		return
	case view.DryRun:
		report.DryRun(p, &c.log)
	case view.Check:
		report.Check(p, c.has("strict"))
	case view.Explain:
		report.Explain(p, minimal.NormalizeArgument(c.given["explain"]), &c.log)
	case view.Diff:
		if p.Sys != nil {
			report.Diff(p, &c.log)
		}
	case view.ListFiles:
		report.ListFiles(p, &c.log)
	case view.CatConfig:
		report.CatConfig(p, c.has("tldr"), &c.log)
	}
	c.show(report)
}

func (c *command) show(report *view.Report) {
	c.log.Failed = c.log.Failed || report.Failed
	switch {
	case c.has("json"):
		c.print(report.JSON(!c.log.Failed))
	case c.mode != view.Apply:
		c.print(report.Text(view.LookOf(unix.Stdout)))
	}
}

func (c *command) apply(p *plan.Plan, report *view.Report) {
	if name := c.given["save"]; name != "" {
		p.Save(name, &c.log)
	}
	runner := &plan.Runner{
		Log: &c.log, Strict: c.has("strict"), Verify: c.has("verify"), Jobs: cmp.Or(c.jobs, kmod.DefaultJobs()),
		Kernel: kmod.Running{InstallTimeout: kmod.InstallTimeout, Detached: true, Output: unix.Stderr, Before: c.worker.BeforeLoad},
		Defer: func(key, value string) bool {
			memory.Shed()
			return c.worker.Defer(key, value)
		},
	}
	if c.worker.IsRetry() {
		runner.Jobs = 1
	}
	if c.has("json") {
		runner.OnModules, runner.OnResult = report.AddModules, report.AddResult
	}
	if !c.has("watch") || p.Sys == nil {
		runner.Run(p)
		c.show(report)
		return
	}

	memory.Shed()
	first := true
	watcher := watch.Watcher{Runner: runner, AfterPass: func() bool {
		if first && (c.worker != nil && c.worker.Confined || !memory.Affordable()) {
			c.log.Say(diag.Warning, "--watch ends here, as the system cannot spare its memory or threads: later interfaces and modules get no settings")
			c.show(report)
			return false
		}
		if first || !report.IsEmpty() {
			c.show(report)
		}
		if first && c.worker != nil { // so that our words come before the next program's
			c.streams.Out.Wait(patience)
			c.streams.Err.Wait(patience)
		}
		c.worker.Release(true)
		// Each pass has reported its own failures. Being stopped is no failure.
		*report, first, c.log.Failed = view.Report{Mode: view.Apply}, false, false
		return true
	}}
	if err := watcher.Run(p); err != nil {
		c.log.Say(diag.Error, "--watch cannot listen to the kernel: "+err.Error())
		c.show(report)
	}
}
