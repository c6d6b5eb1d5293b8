package plan

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func (p *Plan) readModuleLists() {
	r, parse := p.reader, kmod.ParseList
	if p.LegacyModules {
		parse = kmod.ParseLegacyList
	}
	for _, operand := range p.ModuleFiles() {
		name, text := r.ReadOperand(dropin.ModulesLoad, operand)
		p.Listed = append(p.Listed, parse(r, name, text)...)
	}
	if !p.ReadsModuleLists() {
		return
	}
	p.Listed = append(p.Listed, kmod.CmdlineRequests(p.Kernel.Cmdline(), p.Initrd)...)
	p.lists = r.DropIns(dropin.ModulesLoad)
	for _, name := range p.lists {
		p.Listed = append(p.Listed, parse(r, name, r.Read(dropin.ModulesLoad, name))...)
	}
	if p.LegacyModules {
		p.Listed = append(p.Listed, p.readLegacyLists(r)...)
	}
}

func (p *Plan) readLegacyLists(r *dropin.Reader) []kmod.Request {
	return kmod.ReadLegacyLists(r, kmod.Release(p.Kernel.Tree()), p.lists)
}

// UnreadLegacyEntries returns the entries of the legacy module lists, if this plan
// does not read them.
func (p *Plan) UnreadLegacyEntries() []kmod.Request {
	if !p.ReadsModuleLists() || p.LegacyModules {
		return nil
	}
	return p.readLegacyLists(p.NewReader())
}

// Needs returns the modules behind a setting's key and value.
func Needs(s *minimal.Setting) (needs []catalogue.Need) {
	if s.Exclusion {
		return nil
	}
	if !s.IsPattern() {
		return catalogue.NeedsOf(s.Key, s.Value)
	}
	for _, pattern := range s.Patterns() {
		for _, need := range catalogue.NeedsOf(pattern, s.Value) {
			if !slices.Contains(needs, need) {
				needs = append(needs, need)
			}
		}
	}
	return needs
}

// ModulesForSettings returns a request for each module that a setting needs and that counts
// selects.
func (p *Plan) ModulesForSettings(counts func(catalogue.Need) bool) (requests []kmod.Request) {
	config, _ := p.Config(p.Scope) // whoever applies or checks it reports its problems
	seen := map[string]bool{}
	for _, s := range config.Settings() {
		for _, need := range Needs(s) {
			if !seen[need.Module] && p.Scope.MayInclude(s) && counts(need) {
				seen[need.Module] = true
				requests = append(requests, kmod.Request{Name: need.Module, Origin: s.Origin, Inferred: true})
			}
		}
	}
	return requests
}

// newModulePlan reads modprobe.d, and returns a plan with no modules yet.
func (p *Plan) newModulePlan(policy kmod.ProbePolicy) *kmod.Plan {
	modules := kmod.NewPlan(p.NewReader(), p.Kernel.Tree(), p.Kernel.Cmdline())
	modules.Policy = policy
	standsInForBuilder := p.Initrd && p.BeyondSystemd()
	if standsInForBuilder || p.Coldplug {
		modules.AddInitramfsBlacklists(p.Kernel.Cmdline().WithDracutFiles(p.Root))
	}
	return modules
}

// DriversFor plans the drivers for devices that have been plugged in since the first pass.
func (p *Plan) DriversFor(devices []device.Device) *kmod.Plan {
	modules := p.newModulePlan(p.bootPolicy())
	modules.AddDevices(devices)
	return modules
}

// Resolve reads modprobe.d, and plans the listed modules and more.
func (p *Plan) Resolve(more []kmod.Request, policy kmod.ProbePolicy) *kmod.Plan {
	modules := p.newModulePlan(policy)
	modules.Targets = make([]kmod.Target, 0, len(p.Listed)+len(more)) // growing a long list would take several times its memory
	for _, requests := range [][]kmod.Request{p.Listed, more} {
		for _, request := range requests {
			modules.Add(request)
		}
	}
	return modules
}

// bootPolicy says what a run does about drivers that ask for other modules. With
// its root on the network, a machine may need even its wireless card.
func (p *Plan) bootPolicy() kmod.ProbePolicy {
	leave := p.RealRootFollows && !p.Kernel.Cmdline().ConfiguresNetwork()
	modprobe := p.Kernel.Modprobe()
	requestsGoUnanswered := p.Coldplug && !p.Root.HasProgram(modprobe)
	return kmod.ProbePolicy{Inspect: p.RealRootFollows || requestsGoUnanswered, Leave: leave, Preload: p.BeyondSystemd(), Modprobe: modprobe}
}

// ImagePolicy is bootPolicy for an image, whose boot may yet go either way.
func (p *Plan) ImagePolicy() kmod.ProbePolicy {
	return kmod.ProbePolicy{Inspect: true, Leave: p.RealRootFollows}
}

// ModulesThatShouldBeLoaded plans the modules that a run would have left in the kernel, apart from the drivers of --coldplug.
func (p *Plan) ModulesThatShouldBeLoaded() *kmod.Plan {
	isLacking := func(need catalogue.Need) bool { return p.LoadMissing && !p.Kernel.Provides(need) }
	return p.Resolve(p.ModulesForSettings(isLacking), p.bootPolicy())
}

// ModulesToLoad returns all the modules that a run is known to load, in its order.
func (p *Plan) ModulesToLoad(scanner *device.Scanner) *kmod.Plan {
	modules, afterDevices := p.ModulesToLoadFirst(scanner)
	for _, request := range afterDevices {
		modules.Add(request)
	}
	return modules
}

// ModulesToLoadFirst returns the modules that a run starts with. If it asks for none, nothing is read. With
// Coldplug it adds the drivers for the devices that scanner finds, and keeps back what must wait for those.
func (p *Plan) ModulesToLoadFirst(scanner *device.Scanner) (modules *kmod.Plan, afterDevices []kmod.Request) {
	var missing []kmod.Request
	if p.LoadMissing {
		missing = p.ModulesForSettings(func(need catalogue.Need) bool { return !p.Kernel.Provides(need) })
	}
	if len(p.Listed)+len(missing) == 0 && !p.Coldplug {
		return &kmod.Plan{Reader: p.NewReader()}, nil
	}
	if !p.Coldplug {
		return p.Resolve(missing, p.bootPolicy()), nil
	}
	modules = p.newModulePlan(p.bootPolicy())
	for _, request := range slices.Concat(p.Listed, missing) {
		if modules.WaitsForDevices(request) {
			afterDevices = append(afterDevices, request)
		} else {
			modules.Add(request)
		}
	}
	switch {
	case !scanner.IsMounted():
		modules.Reader.Problem(message.Error, message.Origin{}, "--coldplug cannot find the devices: mount sysfs on "+device.Sysfs)
	case len(modules.Trees) == 0:
		modules.Reader.Problemf(message.Warning, message.Origin{}, "--coldplug loads no driver: %s", modules.WhyNoTree())
	default:
		modules.AddDevices(scanner.Scan())
	}
	return modules, afterDevices
}
