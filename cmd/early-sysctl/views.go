package main

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// The views each read a plan, fill the report, and print it.

// readLivePlan reads a plan for the running kernel.
func (c *command) readLivePlan(mode view.Mode, sources plan.Sources) (*plan.Plan, *minimal.ProcSys, []message.Message) {
	c.startReport(mode)
	sources.IsImageRebuilt = isImageRebuilt
	live := job.RunningKernel(c.Options, &c.log)
	live.Sys.AvoidAutomount()
	p, problems := plan.Read(sources, live)
	return p, live.Sys, problems
}

func (c *command) printReport() {
	c.printJSON()
	if !c.json {
		c.report.Text(view.StyleOf(unix.Stdout), c.print)
	}
}

func (c *command) dryRun() {
	sources := job.Sources(c.Options)
	sources.Removed, c.report.Exec = c.Revert, c.exec
	p, sys, problems := c.readLivePlan(view.DryRun, sources)
	c.configureLog(p.SystemSettings)
	c.log.Add(problems...)
	apply.DryRun(p, sys, &c.log, c.report.AddResult, func(modules *kmod.Plan) { c.report.AddPlannedSteps(p, modules, &c.log) })
	c.printReport()
}

func (c *command) diff() {
	sources := job.Sources(c.Options)
	sources.KeepLines = true
	p, sys, problems := c.readLivePlan(view.Diff, sources)
	c.log.Add(problems...)
	c.report.Diff(p, sys, &c.log)
	c.printReport()
}

func (c *command) status() {
	c.RootDir, c.KernelName = "", "" // the running system is compared with its own files alone
	c.startReport(view.Status)
	boot := record.ReadBoot()
	if !boot.HasRun() {
		job.TurnedOff(&c.log) // which says so, if that is why
	}
	images, unlisted := inspectInstalledImages()
	live := job.RunningKernel(c.Options, &c.log)
	live.Sys.AvoidAutomount()
	c.report.Status(job.Sources(c.Options), live, boot, images, unlisted)
	c.printReport()
}

// isImageRebuilt reads the images, which takes seconds. So it is asked only if the files have changed since the boot.
func isImageRebuilt(run record.Run) bool {
	images, _ := inspectInstalledImages()
	return view.HasCurrentImageFor(run, images)
}

func (c *command) explainKey() {
	sources := job.Sources(c.Options)
	sources.KeepLines = true
	p, sys, problems := c.readLivePlan(view.Explain, sources)
	c.report.Explain(p, problems, sys, keypath.NormalizeArgument(c.explain), &c.log)
	c.printReport()
}

func (c *command) check() {
	c.startReport(view.Check)
	problems := c.followBootOptions(job.Sources(c.Options))
	for _, m := range problems {
		if m.Level == message.Notice { // it is no finding
			c.log.Add(m)
		}
	}
	c.report.Check(c.Options, problems, isImageRebuilt, &c.log)
	c.printReport()
}

func (c *command) listFiles() {
	c.startReport(view.ListFiles)
	p, problems := plan.Read(job.ImageSources(c.Options))
	c.log.Add(problems...)
	c.report.ListFiles(p, &c.log)
	c.printReport()
}

func (c *command) catConfig() {
	c.startReport(view.CatConfig)
	sources, kernel := job.ImageSources(c.Options)
	if c.Modules == nil && c.ReadsSysctlD() { // beside settings, the module lists are shown only if asked for
		sources.Modules = new(false)
	}
	p, _ := plan.Read(sources, kernel) // the files are shown whatever problems they have
	c.report.CatConfig(p, c.brief, &c.log)
	c.printReport()
}
