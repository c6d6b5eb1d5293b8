package main

import (
	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/inspect/check"
	"github.com/early-sysctl/early-sysctl/internal/inspect/view"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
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
		flagsProblems := c.checkFlagsFile(sources)
		sources, kernel, _ := c.ForCheck(log)
		p, problems := plan.Read(sources, kernel)
		report.Check(p, check.Options{KernelConfig: c.KernelConfig, Ignore: c.Ignore}, append(problems, flagsProblems...), c.Strict, log)
	case view.ListFiles:
		p, problems := plan.Read(c.ImageSources())
		log.Add(problems...)
		report.ListFiles(p, log)
	default:
		sources, kernel := c.ImageSources()
		// Beside settings, the module lists are shown only if asked for.
		sources.ModulesLoad = sources.ModulesLoad && (c.Modules != nil || !sources.SysctlD)
		p, _ := plan.Read(sources, kernel) // the files are shown whatever problems they have
		report.CatConfig(p, c.brief, log)
	}
	c.printJSON()
	if !c.json {
		report.Text(view.StyleOf(unix.Stdout), c.print)
	}
}

// checkFlagsFile returns the mistakes in the options that an image boots with. It also
// takes over those of them that make the boot read or load more.
func (r *request) checkFlagsFile(sources plan.Sources) []message.Message {
	if !sources.OwnName || r.hasOperands() {
		return nil
	}
	boot := request{isForAnotherBoot: true}
	reader := &dropin.Reader{Root: sources.Root}
	boot.parseFlagsFiles(reader)
	whole := message.Origin{File: record.FlagsFile}
	if conflict := boot.conflict(true); conflict != "" {
		reader.Problem(message.Error, whole, conflict)
	}
	// With no shell, this may be only a part of an image.
	if boot.exec != nil && sources.Root.HasProgram("/bin/sh") && !sources.Root.HasProgram(boot.exec[0]) {
		reader.Problem(message.Warning, whole, "--exec names "+message.Shorten(boot.exec[0])+", which is not in the image: add it, or correct the path")
	}
	r.LoadMissing = r.LoadMissing || boot.LoadMissing
	r.LegacyModules = r.LegacyModules || boot.LegacyModules
	r.Watch = boot.Watch
	r.Network = r.Network || boot.Network
	r.SystemConf = r.SystemConf || boot.SystemConf
	return reader.Problems
}
