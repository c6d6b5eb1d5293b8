// Package run applies a plan to the running kernel: the modules, then the settings.
package run

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/diagnose"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/memory"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Runner applies plans.
type Runner struct {
	Sys            *minimal.ProcSys
	Loader         kmod.Running
	Log            *diag.Log
	Strict, Verify bool
	Jobs           int
	// Defer, if set, is offered each write that may leave too little room for a
	// hand-over. It reports whether it has arranged for the write to come later.
	Defer func(key, value string) bool
	// OnModules and OnResult, if set, see what was done.
	OnModules func(*kmod.Plan, []kmod.Result)
	OnResult  func(minimal.Result)

	// again has the writes that were refused before their partner had its turn.
	again []minimal.Result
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
	results := modules.Run(r.Loader, r.Jobs, kmod.LoadTimeout)
	r.Log.AddAllCapped(modules.Messages(results))
	if r.OnModules != nil {
		r.OnModules(modules, results)
	}
}

// Apply performs the writes in scope, or those of them that pass only.
func (r *Runner) Apply(p *plan.Plan, config *minimal.Config, scope minimal.Scope, only func(minimal.Write) bool) {
	r.Sys.Forget()
	var last, sweeps []minimal.Write
	r.again = nil
	config.Expand(r.Sys, scope, func(w minimal.Write) {
		switch {
		case only != nil && !only(w):
		case memory.Confines(w.Key, w.Setting.Value): // after it, this process may be unable to go on
			last = append(last, w)
		case r.write(p, config, w) == minimal.Written && minimal.IsForAllInterfaces(w.Key) && (w.Setting.Sparing || only != nil):
			sweeps = append(sweeps, w)
		}
	})
	r.retry()
	if sweeps != nil {
		r.restore(p, sweeps)
	}
	for _, w := range last {
		if r.Defer != nil && r.Defer(w.Key, w.Setting.Value) {
			r.report(minimal.Result{Write: w, Outcome: minimal.Deferred})
		} else {
			r.write(p, config, w)
		}
	}
}

func (r *Runner) write(p *plan.Plan, config *minimal.Config, w minimal.Write) minimal.Outcome {
	result, held := p.Hold(w)
	if !held {
		result = r.Sys.Apply(w, r.Verify)
	}
	if p.Careful && result.Err == unix.EINVAL && slices.ContainsFunc(known.PartnersOf(w.Key), func(partner known.Partner) bool {
		theirs, _ := r.Sys.Read(partner.Key)
		other := config.Winner(partner.Key)
		return other != nil && diagnose.Crosses(w.Setting.Value, partner, theirs) && !diagnose.Crosses(w.Setting.Value, partner, other.Value)
	}) {
		r.again = append(r.again, result)
		return result.Outcome
	}
	r.report(result)
	// An interface's one digit is kept as it is, and there may be thousands.
	if p.Careful && result.Outcome == minimal.Written && (len(w.Setting.Value) > 1 || minimal.InterfaceOf(w.Key) == "") {
		kept, _ := r.Sys.Read(w.Key)
		if text := diagnose.Altered(w.Key, w.Setting.Value, kept); text != "" {
			r.Log.AddAllCapped([]diag.Message{{Level: diag.Notice, Origin: w.Setting.Origin, Text: text}})
		}
	}
	return result.Outcome
}

func (r *Runner) retry() {
	for _, refused := range r.again {
		result := r.Sys.Apply(refused.Write, r.Verify)
		if r.report(result); result.Outcome == minimal.Written {
			r.Log.Add(diag.Message{Level: diag.Notice, Origin: result.Setting.Origin, Text: minimal.Shown(result.Key) +
				" was refused before " + minimal.Shown(known.PartnersOf(result.Key)[0].Key) + " was set, and is set after it: swap the two lines"})
		}
	}
}

// restore sets again what writes for all interfaces have undone. Only a whole
// run of sysctl.d may leave that to the order of its lines.
func (r *Runner) restore(p *plan.Plan, sweeps []minimal.Write) {
	config, _ := p.Config(minimal.Scope{}) // its problems are not this pass's
	for _, sweep := range sweeps {
		counts := sweep.Setting.Sparing
		config.Expand(r.Sys, minimal.Scope{}, func(w minimal.Write) {
			if counts = counts || w.Key == sweep.Key; counts && known.Undoes(sweep.Key, w.Key) && !known.Undoes(w.Key, sweep.Key) {
				if result := r.Sys.Apply(w, r.Verify); result.Outcome == minimal.Written {
					r.report(result)
				}
			}
		})
	}
}

func (r *Runner) report(result minimal.Result) {
	diagnose.Report(r.Sys, result, r.Strict, r.Log)
	if r.OnResult != nil && result.Outcome != minimal.NoMatch {
		r.OnResult(result)
	}
}
