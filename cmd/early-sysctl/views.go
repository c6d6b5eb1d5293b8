package main

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/keypath"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/tool/view"
)

// showView reads the plan that a view is about, and prints the view.
func (c *command) showView() {
	c.startReport(c.mode)
	report, log, sources := &c.report, &c.log, c.Sources()
	switch c.mode {
	case view.DryRun:
		sources.Removed, report.Exec = c.Revert, c.exec
		live := c.RunningKernel(sources, log)
		p, problems := plan.Read(sources, live)
		c.configureLog(p.SystemSettings)
		log.Add(problems...)
		report.DryRun(p, live.Sys, log)
	case view.Diff:
		live := c.RunningKernel(sources, log)
		p, problems := plan.Read(sources, live)
		log.Add(problems...)
		report.Diff(p, live.Sys, log)
	case view.Explain:
		sources.KeepLines = true
		live := c.RunningKernel(sources, log)
		p, problems := plan.Read(sources, live)
		report.Explain(p, problems, live.Sys, keypath.NormalizeArgument(c.explain), log)
	case view.Check:
		sources, kernel, _ := c.ForCheck(log)
		p, problems := plan.Read(sources, kernel)
		report.Check(p, problems, c.Strict)
	case view.ListFiles:
		p, problems := plan.Read(c.ForImage())
		log.Add(problems...)
		report.ListFiles(p, log)
	default:
		sources, kernel := c.ForImage()
		// Beside settings, the module lists are shown only if asked for.
		sources.ModulesLoad = sources.ModulesLoad && (c.Modules != nil || !sources.SysctlD)
		p, _ := plan.Read(sources, kernel) // the files are shown whatever problems they have
		report.CatConfig(p, c.brief, log)
	}
	c.printJSON()
	if !c.json {
		c.print(report.Text(view.StyleOf(unix.Stdout)))
	}
}
