package apply

import (
	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// LoadModules loads a plan's modules. With --coldplug it goes on for as long as the
// drivers bring more devices, as virtio_pci brings those for virtio_blk. The keys of
// "default" come first or, if only is set, those of them that it selects.
func (r *Runner) LoadModules(p *plan.Plan, only func(minimal.Write) bool) {
	r.reported, r.newDrivers = nil, nil // a whole pass reports everything
	scanner := device.NewScanner(device.Sysfs)
	modules, afterDevices := p.ModulesToLoadFirst(scanner)
	defer modules.Close()
	r.writeDefaults(p, modules, only)
	r.load(modules)
	if p.Coldplug && len(modules.Trees) > 0 {
		r.coldplug(modules, scanner, afterDevices)
	} else {
		r.loadInNextRound(modules, afterDevices)
	}
}

// load carries out a module plan, and logs its problems and results.
func (r *Runner) load(modules *kmod.Plan) {
	r.reportOnce(modules.Reader.Problems)
	if len(modules.Targets) == 0 {
		return
	}
	results := modules.Run(&r.Loader, r.Jobs, kmod.LoadTimeout)
	r.Log.AddAllCapped(modules.Messages(results))
	r.Log.AddAllCapped(modules.UnappliedOptions(results))
	r.Record.addModules(modules, results)
	if r.OnModules != nil {
		r.OnModules(modules, results)
	}
	for i, step := range modules.Steps {
		if results[i].Status == outcome.Loaded {
			r.newDrivers = append(r.newDrivers, step)
		}
	}
}

// reportOnce keeps each further device from repeating the same problems.
func (r *Runner) reportOnce(problems []message.Message) {
	for _, problem := range problems {
		if r.reported[problem] {
			continue
		}
		if r.reported == nil {
			r.reported = map[message.Message]bool{}
		}
		r.reported[problem] = true
		r.Log.Add(problem)
	}
}
