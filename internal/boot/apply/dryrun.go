package apply

import (
	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Writer makes writes, as minimal.ProcSys does.
type Writer interface {
	Apply(w minimal.Write, verify bool) minimal.Result
	ApplyAll(writes []minimal.Write, verify bool, threads int) []minimal.Result
}

// DryRun passes on the writes that a run would make, in its order and each once, and makes none.
// It calls planModules at the modules' turn.
func DryRun(p *plan.Plan, sys *minimal.ProcSys, log *message.Log, onResult func(minimal.Result), planModules func(*kmod.Plan)) {
	const maxWrites = 250_000 // bounds the memory, since each of many globs may match many keys
	config, problems := p.Config(p.Scope)
	log.Add(problems...)
	_, changes := leftOvers(p, record.ReadBoot(), sys)
	for _, change := range changes {
		onResult(writeOf(change, change.Key, change.Before).Ended(outcome.Planned))
	}
	runner := Runner{Sys: sys, Writer: recorder{sys}, Log: log, maxResults: maxWrites}
	modules := p.ModulesToLoad(device.NewScanner(device.Sysfs))
	isShown := map[string]bool{}
	for _, result := range runner.writeDefaults(p, modules, nil) {
		isShown[result.Key] = true
		onResult(result)
	}
	planModules(modules)
	runner.OnResult = func(result minimal.Result) {
		if !isShown[result.Key] {
			onResult(result)
		}
	}
	runner.WriteSettings(p, config, p.Scope, nil)
}

// recorder is the Writer that only says what it was asked for.
type recorder struct{ sys *minimal.ProcSys }

func (r recorder) Apply(w minimal.Write, _ bool) minimal.Result {
	if !w.Exists(r.sys) {
		return w.Ended(outcome.NoMatch)
	}
	return w.Ended(outcome.Planned)
}

func (r recorder) ApplyAll(writes []minimal.Write, verify bool, _ int) (results []minimal.Result) {
	for _, w := range writes {
		results = append(results, r.Apply(w, verify))
	}
	return results
}
