package apply

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/effect"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// writeDefaults makes the writes to "default" ahead of the modules, since a new interface starts as a
// copy of it. only is as for WriteSettings. Nothing is reported: each write is made again in its line's
// turn, so that it has the same side effects as in a run without modules.
func (r *Runner) writeDefaults(p *plan.Plan, modules *kmod.Plan, only func(minimal.Write) bool) (results []minimal.Result) {
	r.earlyDefaults = map[string]bool{}
	mayLoadAModule := len(modules.Targets) > 0 || p.Coldplug
	if !p.BeyondSystemd() || !mayLoadAModule {
		return nil
	}
	r.Sys.ClearCache()
	config, _ := p.Config(p.Scope) // whoever writes the rest reports its problems
	for _, w := range defaultWrites(config, r.Sys, p.Scope) {
		if only != nil && !only(w) {
			continue
		}
		w = p.WithExtraRules(w)
		r.Record.trackChanges([]minimal.Write{w}, func() {
			result := r.Writer.Apply(w, r.Verify)
			r.earlyDefaults[w.Key] = result.Status == outcome.Written || result.Status == outcome.Planned
			results = append(results, result)
		})
	}
	return results
}

// defaultWrites returns the last write to each key of "default" that exists. It leaves out a key that
// a line excludes for some interface, which is meant to keep the kernel's value.
func defaultWrites(config *minimal.Config, sys *minimal.ProcSys, scope minimal.Scope) []minimal.Write {
	var dirs []string
	for _, dir := range keypath.InterfaceDirs {
		dirs = append(dirs, dir+"/default")
	}
	prefixes := scope.Within(dirs...)
	if prefixes == nil {
		return nil
	}
	isExcluded := map[string]bool{}
	for _, line := range config.Settings() {
		if line.Exclusion && keypath.InterfaceOf(line.Key) != "" {
			isExcluded[keypath.WithInterface(line.Key, "default")] = true
		}
	}
	writes, _ := config.FinalWrites(sys, minimal.Scope{Prefixes: prefixes})
	return slices.DeleteFunc(writes, func(w minimal.Write) bool { return isExcluded[w.Key] || !sys.Exists(w.Key) })
}

// warnOfUnreachedInterfaces is for the end of a whole pass. It finds the interfaces that are older than a default.
func (r *Runner) warnOfUnreachedInterfaces(config *minimal.Config) {
	var model *effect.Model
	for _, result := range r.results {
		if !isForDefault(result.Setting.Key) || !result.Status.IsApplied() {
			continue
		}
		if model == nil {
			model = effect.New(config, minimal.Scope{}, effect.Running(r.Sys))
		}
		if unreached := model.Unreached(result.Key); unreached != nil {
			r.Log.Add(message.Message{Level: message.Warning, Origin: result.Setting.Origin, Text: effect.DescribeUnreached(result.Key, unreached)})
		}
	}
}
