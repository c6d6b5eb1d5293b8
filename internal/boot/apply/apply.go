// Package apply applies a plan to the running kernel: the modules, then the settings.
package apply

import (
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/boot/load"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Runner applies plans.
type Runner struct {
	options.Options
	Sys *minimal.ProcSys
	// Writer is Sys, except in a dry run.
	Writer Writer
	Loader load.Loader
	Log    *message.Log
	// Threads is how many a large glob may take.
	Threads int
	// Defer, if set, is offered each write that may leave too little memory to exec the
	// next program. It reports whether it has arranged to make the write after the exec.
	Defer func(key, value string) bool
	// OnModules and OnResult, if set, see what was done.
	OnModules func(*kmod.Plan, []outcome.Outcome)
	OnResult  func(minimal.Result)

	// Unapplied, if not nil, gets each key that exists and was refused, held back or overwritten.
	Unapplied map[string]Unapplied
	// Record is nil if no record is kept.
	Record *RecordKeeper
	// earlyDefaults has the keys that have been written ahead of the modules.
	earlyDefaults map[string]bool
	// newDrivers have been loaded since their devices were last looked at.
	newDrivers []*kmod.Step
	// denied counts the writes of the current pass that were not permitted.
	denied int
	// maxResults, if set, ends a pass early.
	maxResults int
	// results are those of the current pass that have not been passed on.
	results []minimal.Result
	// reported has the problems in modprobe.d and in the indexes that have been logged.
	reported map[message.Message]bool
}

// Unapplied is how a key was left that did not get its value.
type Unapplied struct {
	Live, OverwrittenBy string
}

// Run loads a plan's modules and then, when all have ended, applies its settings.
func (r *Runner) Run(p *plan.Plan) {
	r.LoadModules(p, nil)
	for _, name := range p.Scope.Interfaces {
		if !r.Sys.HasInterface(name) {
			level := message.Warning // it may have gone since the hotplug event
			if r.Strict {
				level = message.Error
			}
			r.Log.Sayf(level, "there is no interface %s", message.Shorten(name))
		}
	}
	config, problems := p.Config(p.Scope)
	r.Log.Add(problems...)
	r.WriteSettings(p, config, p.Scope, nil)
}
