package main

import (
	"runtime"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/view"
	"github.com/early-sysctl/early-sysctl/internal/watch"
)

func (c *command) root() conf.Root {
	return conf.Root(strings.TrimSuffix(c.given["root"], "/"))
}

// job turns the options into what to read.
func (c *command) job() plan.Job {
	job := plan.Job{
		Role: c.role(), Root: c.root(), Kernel: c.given["kernel"], NoEtc: c.has("no-etc"),
		Operands: c.operands, Inline: c.has("inline"), Scope: c.scope,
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
	if c.mode == view.Apply && job.Role == plan.EarlySysctl && c.operands == nil && job.Root.InInitrd() && c.turnedOff() {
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
	if p.Manager != nil {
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
		c.print(report.Text(view.WantsColour()))
	}
}

func (c *command) apply(p *plan.Plan, report *view.Report) {
	if name := c.given["save"]; name != "" {
		if err := p.Save(name); err != nil {
			c.log.Say(diag.Error, name+": not saved: "+err.Error())
		}
	}
	runner := &plan.Runner{Log: &c.log, Strict: c.has("strict"), Verify: c.has("verify"), Jobs: c.jobs}
	if runner.Jobs == 0 {
		// More than the CPUs, since drivers sleep while they probe; bounded,
		// since each load holds a whole module in memory.
		runner.Jobs = min(2*runtime.NumCPU(), 16)
	}
	if c.has("json") {
		runner.OnModules, runner.OnResult = report.AddModules, report.AddResult
	}
	if !c.has("watch") || p.Sys == nil {
		runner.Run(p)
		c.show(report)
		return
	}

	first := true
	watcher := watch.Watcher{Runner: runner, AfterPass: func() {
		if first || !report.IsEmpty() {
			c.show(report)
		}
		c.worker.Release(true)
		// Each pass has reported its own failures. Being stopped is no failure.
		*report, first, c.log.Failed = view.Report{Mode: view.Apply}, false, false
	}}
	if err := watcher.Run(p); err != nil {
		c.log.Say(diag.Error, "--watch cannot listen to the kernel: "+err.Error())
		c.show(report)
	}
}
