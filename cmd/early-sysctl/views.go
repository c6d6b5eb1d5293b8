package main

import (
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/apply"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/job"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// The views each read a plan, fill the report, and print it.

// readLivePlan reads a plan for the running kernel.
func (c *command) readLivePlan(mode view.Mode, sources plan.Sources) (*plan.Plan, *minimal.ProcSys, []message.Message) {
	c.startReport(mode)
	live := c.RunningKernel(sources, &c.log)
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
	sources := c.Sources()
	sources.Removed, c.report.Exec = c.Revert, c.exec
	p, sys, problems := c.readLivePlan(view.DryRun, sources)
	c.configureLog(p.SystemSettings)
	c.log.Add(problems...)
	c.report.AddPlannedSteps(p, &c.log)
	apply.DryRun(p, sys, &c.log, c.report.AddResult)
	c.printReport()
}

func (c *command) diff() {
	p, sys, problems := c.readLivePlan(view.Diff, c.Sources())
	c.log.Add(problems...)
	c.report.Diff(p, sys, &c.log)
	c.printReport()
}

func (c *command) status() {
	c.Root, c.Kernel = "", "" // the running system is compared with its own files alone
	runs, unreadable := record.ReadBoot()
	p, sys, problems := c.readLivePlan(view.Status, view.SourcesOfBoot(c.Sources(), runs))
	if runs == nil {
		problems = nil
		job.TurnedOff(&c.log) // which says so, if that is why
	}
	for _, m := range unreadable {
		m.Text = "the record of this boot cannot be read: " + m.Text + ": run as root"
		problems = append(problems, m)
	}
	images, unlisted := inspectInstalledImages()
	c.report.Status(p, sys, runs, images, append(problems, unlisted...))
	c.printReport()
}

func (c *command) explainKey() {
	sources := c.Sources()
	sources.KeepLines = true
	p, sys, problems := c.readLivePlan(view.Explain, sources)
	c.report.Explain(p, problems, sys, keypath.NormalizeArgument(c.explain), &c.log)
	c.printReport()
}

func (c *command) check() {
	if catalogue.Included && slices.ContainsFunc(c.Sources().Operands, isAboutModules) {
		c.usageError("only files of sysctl.d can be named: to check those for modules, name no file")
		return
	}
	c.startReport(view.Check)
	problems := c.followBootOptions(c.Sources())
	for _, m := range problems {
		if m.Level == message.Notice { // it is no finding
			c.log.Add(m)
		}
	}
	sources, kernels, _ := c.ForCheck(&c.log)
	c.report.Check(sources, kernels, check.Options{KernelConfig: c.KernelConfig, Ignore: c.Ignore}, problems, c.Strict, &c.log)
	c.printReport()
}

func isAboutModules(file string) bool {
	format := dropin.Format(path.Base(path.Dir(file)))
	return format == dropin.Modprobe || format == dropin.ModulesLoad
}

func (c *command) listFiles() {
	c.startReport(view.ListFiles)
	p, problems := plan.Read(c.ImageSources())
	c.log.Add(problems...)
	c.report.ListFiles(p, &c.log)
	c.printReport()
}

func (c *command) catConfig() {
	c.startReport(view.CatConfig)
	sources, kernel := c.ImageSources()
	// Beside settings, the module lists are shown only if asked for.
	sources.ModulesLoad = sources.ModulesLoad && (c.Modules != nil || !sources.SysctlD)
	p, _ := plan.Read(sources, kernel) // the files are shown whatever problems they have
	c.report.CatConfig(p, c.brief, &c.log)
	c.printReport()
}
