// Package run applies a plan to the running kernel: the modules, then the settings.
package run

import (
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/diagnose"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Runner applies plans.
type Runner struct {
	Sys            *minimal.ProcSys
	Loader         kmod.Running
	Log            *diag.Log
	Strict, Verify bool
	// Jobs is how many modules load at a time, and Threads how many a large glob may take.
	Jobs, Threads int
	// Defer, if set, is offered each write that may leave too little room for a
	// hand-over. It reports whether it has arranged for the write to come later.
	Defer func(key, value string) bool
	// OnModules and OnResult, if set, see what was done.
	OnModules func(*kmod.Plan, []kmod.Result)
	OnResult  func(minimal.Result)
}

// Run loads a plan's modules and then, when all have ended, applies its settings.
func (r *Runner) Run(p *plan.Plan) {
	r.Load(p)
	for _, name := range p.Scope.Interfaces {
		if !r.Sys.HasInterface(name) {
			level := diag.Warning // it may have gone since the hotplug event
			if r.Strict {
				level = diag.Error
			}
			r.Log.Say(level, "there is no interface "+diag.Shorten(name))
		}
	}
	config, problems := p.Config(p.Scope)
	r.Log.Add(problems...)
	r.Apply(p, config, p.Scope, nil)
}

// Load loads a plan's modules.
func (r *Runner) Load(p *plan.Plan) {
	modules := p.ModulesToLoad()
	defer modules.Close()
	r.Log.Add(modules.Reader.Problems...)
	if len(modules.Targets) == 0 {
		return
	}
	results := modules.Run(r.Loader.Measured(), r.Jobs, kmod.LoadTimeout)
	r.Log.AddAllCapped(modules.Messages(results))
	if r.OnModules != nil {
		r.OnModules(modules, results)
	}
}

func (r *Runner) report(result minimal.Result) {
	diagnose.Report(r.Sys, result, r.Strict, r.Log)
	if r.OnResult != nil && result.Outcome != minimal.NoMatch {
		r.OnResult(result)
	}
}
