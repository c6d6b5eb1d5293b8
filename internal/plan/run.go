package plan

import (
	"errors"
	"strconv"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/memory"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Runner applies plans to the running kernel.
type Runner struct {
	Log            *diag.Log
	Strict, Verify bool
	Jobs           int
	Kernel         kmod.Running
	// Defer, if set, is offered each write that would leave too little room for a
	// hand-over. It reports whether it has arranged for the write to come later.
	Defer func(key, value string) bool
	// OnModules and OnResult, if set, see what was done.
	OnModules func(*kmod.Plan, []kmod.Result)
	OnResult  func(minimal.Result)
}

// Run loads a plan's modules and then, when all have ended, applies its settings.
func (r *Runner) Run(p *Plan) {
	r.Load(p)
	if p.Sys == nil {
		return
	}
	for _, name := range p.Scope.Interfaces {
		if !p.Sys.HasInterface(name) {
			level := diag.Warning // it may have gone since the hotplug event
			if r.Strict {
				level = diag.Error
			}
			r.Log.Say(level, "there is no interface "+diag.Shorten(name))
		}
	}
	r.Apply(p, p.Config(), p.Scope, nil)
}

// Load loads a plan's modules.
func (r *Runner) Load(p *Plan) {
	modules := p.ModulePlan()
	defer modules.Close()
	p.Report(r.Log)
	if len(modules.Targets) == 0 {
		return
	}
	results := modules.Run(r.Kernel, r.Jobs, kmod.LoadTimeout)
	for _, m := range modules.Messages(results) {
		r.Log.Add(m)
	}
	if r.OnModules != nil {
		r.OnModules(modules, results)
	}
}

// Apply performs the writes in scope, or those of them that pass only.
func (r *Runner) Apply(p *Plan, config *minimal.Config, scope minimal.Scope, only func(minimal.Write) bool) {
	p.Report(r.Log)
	p.Sys.Forget()
	var last, sweeps []minimal.Write
	config.Expand(p.Sys, scope, func(w minimal.Write) {
		switch {
		case only != nil && !only(w):
		case memory.Confines(w.Key, w.Setting.Value): // after it, this process may be unable to go on
			last = append(last, w)
		case r.write(p, w) == minimal.Written && minimal.IsForAllInterfaces(w.Key) && (w.Setting.Sparing || only != nil):
			sweeps = append(sweeps, w)
		}
	})
	if sweeps != nil {
		r.restore(p, sweeps)
	}
	for _, w := range last {
		if r.Defer != nil && r.Defer(w.Key, w.Setting.Value) {
			r.report(p, minimal.Result{Write: w, Outcome: minimal.Deferred})
		} else {
			r.write(p, w)
		}
	}
}

// restore sets again what writes for all interfaces have undone. Only a whole
// run of sysctl.d may leave that to the order of its lines.
func (r *Runner) restore(p *Plan, sweeps []minimal.Write) {
	problems := p.Reader.Problems
	config := p.configFor(minimal.Scope{})
	p.Reader.Problems = problems // they are about interfaces that are not this pass's
	for _, sweep := range sweeps {
		counts := sweep.Setting.Sparing
		config.Expand(p.Sys, minimal.Scope{}, func(w minimal.Write) {
			if counts = counts || w.Key == sweep.Key; counts && known.Undoes(sweep.Key, w.Key) {
				if result := p.Sys.Apply(w, r.Verify); result.Outcome == minimal.Written {
					r.report(p, result)
				}
			}
		})
	}
}

func (r *Runner) write(p *Plan, w minimal.Write) minimal.Outcome {
	result, held := p.Hold(w)
	if !held {
		result = p.Sys.Apply(w, r.Verify)
	}
	r.report(p, result)
	return result.Outcome
}

func (r *Runner) report(p *Plan, result minimal.Result) {
	p.Sys.Report(result, r.Strict, r.Log)
	if r.OnResult != nil && result.Outcome != minimal.NoMatch {
		r.OnResult(result)
	}
}

// The keys that can keep an initrd from loading the root file system's driver.
const (
	ModulesDisabledKey = "kernel/modules_disabled"
	ModprobeKey        = "kernel/modprobe"
)

// Hazard says how a value would keep modules from loading, or gives "".
func (p *Plan) Hazard(key, value string) string {
	switch key {
	case ModulesDisabledKey:
		// The kernel reads the first word, in any base.
		word, _ := conf.CutField(value)
		if n, _ := strconv.ParseInt(word, 0, 64); n == 1 {
			return "no module could be loaded after it, not even for the root file system: set it late in the boot"
		}
	case ModprobeKey:
		if value != "" && (value[0] != '/' || !p.Root.HasProgram(value)) {
			return diag.Shorten(value) + " is not in the image, so the kernel could load no module on demand: add the program, or correct the path"
		}
	}
	return ""
}

// Hold gives the result for a write that is kept back in an initrd.
func (p *Plan) Hold(w minimal.Write) (result minimal.Result, held bool) {
	if why := p.Hazard(w.Key, w.Setting.Value); why != "" && p.Role == EarlySysctl && p.Initrd {
		return minimal.Result{Write: w, Outcome: minimal.Held, Err: errors.New(why)}, true
	}
	return minimal.Result{}, false
}
