package view

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// errNotCompared is the cause of a message about something that may or may not be as configured.
var errNotCompared = errors.New("it is not compared")

// Diff records the keys, modules and options that are not as configured.
func (r *Report) Diff(p *plan.Plan, sys *minimal.ProcSys, log *message.Log) {
	log.Add(p.OutOfDate()...)
	r.compare(p, sys, log)
	r.Failed = len(r.Modules)+len(r.Settings) > 0
}

// compare records the differences, and returns the keys that it has found to be right.
func (r *Report) compare(p *plan.Plan, sys *minimal.ProcSys, log *message.Log) (isRight map[string]bool) {
	isRunningKernelsTree := kmod.Release(p.Kernel.Tree()) == p.Kernel.Release()
	if p.ReadsModuleLists() && isRunningKernelsTree {
		r.compareModules(p, log)
	}
	config, problems := p.Config(p.Scope)
	log.Add(problems...)
	isRight = map[string]bool{}
	writes, leftOut := config.FinalWrites(sys, p.Scope)
	if leftOut != nil {
		log.Add(message.Message{Level: message.Error, Origin: leftOut.Origin,
			Text: "the lines from here on are not compared, because the globs have matched 1,000,000 times: choose fewer keys with --prefix"})
	}
	for _, w := range writes {
		row := Setting{Key: w.Key, Line: w.Setting}
		w = p.WithExtraRules(w)
		live, err := sys.Read(w.Key)
		_, held := p.HoldBackResult(w)
		mayBeMissing := w.Setting.Optional || w.Presence != minimal.Required
		switch {
		case held, p.BeyondSystemd() && sys.IsWriteOnly(w.Key):
			continue // there is nothing to compare
		case err == nil && w.IsSatisfiedBy(live):
			isRight[w.Key] = true
			continue
		case err == nil:
			row.Status, row.Live = outcome.Differs, &live
		case err == unix.ENOENT && mayBeMissing:
			continue
		case err == unix.ENOENT:
			row.Status = outcome.Missing
		default:
			log.Add(message.Message{Level: message.Notice, Origin: w.Setting.Origin,
				Text: fmt.Sprintf("%s is not compared, because it cannot be read: %v", keypath.ForMessage(w.Key), err), Err: errNotCompared})
			continue
		}
		r.Settings = append(r.Settings, row)
	}
	return isRight
}

func (r *Report) compareModules(p *plan.Plan, log *message.Log) {
	modules := p.ModulesThatShouldBeLoaded()
	defer modules.Close()
	log.Add(modules.Reader.Problems...)
	if len(modules.Targets) > 0 && !rootfs.System.Exists("/sys/module") && !rootfs.System.Exists("/proc/modules") {
		log.Add(message.Message{Level: message.Notice, Err: errNotCompared,
			Text: "the modules are not compared, because the kernel does not list them: mount sysfs on /sys"})
		return
	}
	// Of an alias's modules, one is enough.
	isServed := map[string]bool{}
	r.hasInstallRule = map[string]bool{}
	for _, t := range modules.Targets {
		loadsNoFile := t.Step != nil && (t.Step.Action == kmod.Builtin || t.Step.Action == kmod.Install)
		isExcused := t.BlacklistedAt.File != "" || t.LeftBecauseOf != "" || loadsNoFile
		r.hasInstallRule[t.Request.Name] = t.Step != nil && t.Step.Action == kmod.Install
		isServed[t.Request.Name] = isServed[t.Request.Name] || isExcused || kmod.IsPresent(cmp.Or(t.Module, t.Request.Name))
	}
	for _, t := range modules.Targets {
		isOnlyAGuess := t.Request.Inferred && t.Step == nil
		if isServed[t.Request.Name] || isOnlyAGuess {
			continue
		}
		isServed[t.Request.Name] = true // so that it is listed once
		row := Module{Step: cmp.Or(t.Step, &kmod.Step{Module: t.Request.Name}), Request: t.Request}
		row.Outcome = because(outcome.NotLoaded, fmt.Sprintf("module %s is not loaded", message.Shorten(t.Request.Name)))
		if m, isUnresolved := modules.Unresolved(t); isUnresolved {
			row.Outcome = because(outcome.Missing, m.Text)
		}
		r.Modules = append(r.Modules, row)
	}
	for _, step := range slices.Concat(modules.Steps, modules.LoadedWithOptions()) {
		for _, d := range modules.OptionDifferences(step) {
			note := fmt.Sprintf("module %s has %s, not %s", step.Module, message.Shorten(d.Name+"="+d.Live), message.Shorten(d.Word))
			r.Modules = append(r.Modules, Module{step, kmod.Request{Origin: d.Origin}, because(outcome.Differs, note)})
		}
	}
}
