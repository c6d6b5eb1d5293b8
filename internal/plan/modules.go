package plan

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func (p *Plan) readModuleLists() {
	r := p.reader
	for _, operand := range p.ModuleFiles {
		name, text := r.ReadOperand(conf.ModulesLoad, operand)
		p.Listed = append(p.Listed, kmod.ParseList(r, name, text)...)
	}
	if p.ModulesLoad {
		p.Listed = append(p.Listed, kmod.CmdlineRequests(p.Kernel.Cmdline(), p.Initrd)...)
		for _, name := range r.DropIns(conf.ModulesLoad) {
			p.Listed = append(p.Listed, kmod.ParseList(r, name, r.Read(conf.ModulesLoad, name))...)
		}
	}
}

// Needs gives the modules behind a setting's key and value.
func Needs(s *minimal.Setting) (needs []known.Need) {
	if s.Exclusion {
		return nil
	}
	if !s.IsPattern() {
		return known.NeedsOf(s.Key, s.Value)
	}
	for _, pattern := range s.Patterns() {
		for _, need := range known.NeedsOf(pattern, s.Value) {
			if !slices.Contains(needs, need) {
				needs = append(needs, need)
			}
		}
	}
	return needs
}

// Inferred gives a request for each need of the settings that counts.
func (p *Plan) Inferred(counts func(known.Need) bool) (requests []kmod.Request) {
	config, _ := p.Config(p.Scope) // whoever applies or checks it reports its problems
	seen := map[string]bool{}
	for _, s := range config.Settings() {
		for _, need := range Needs(s) {
			if !seen[need.Module] && p.Scope.Reaches(s) && counts(need) {
				seen[need.Module] = true
				requests = append(requests, kmod.Request{Name: need.Module, Origin: s.Origin, Inferred: true})
			}
		}
	}
	return requests
}

// Resolve reads modprobe.d, and plans the listed modules and more.
func (p *Plan) Resolve(more []kmod.Request) *kmod.Plan {
	modules := kmod.NewPlan(p.reader.Fresh(), p.Kernel.Tree(), p.Kernel.Cmdline())
	for _, request := range append(slices.Clip(p.Listed), more...) {
		modules.Add(request)
	}
	return modules
}

// ModulesToLoad gives the modules that a run loads now. If it asks for none,
// nothing is read.
func (p *Plan) ModulesToLoad() *kmod.Plan {
	var missing []kmod.Request
	if p.LoadMissing {
		missing = p.Inferred(func(need known.Need) bool { return !p.Kernel.Provides(need) })
	}
	if len(p.Listed)+len(missing) == 0 {
		return &kmod.Plan{Reader: p.reader.Fresh()}
	}
	return p.Resolve(missing)
}

// ForImage gives the modules beyond the listed ones that an image must have: the
// kernel asks for those that values name.
func (p *Plan) ForImage() []kmod.Request {
	return p.Inferred(func(need known.Need) bool { return p.LoadMissing || need.ForValue() })
}
