package plan

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func (p *Plan) cmdline() conf.Cmdline {
	if p.Image {
		return ""
	}
	return conf.ReadCmdline()
}

func (p *Plan) readModuleLists() {
	if p.Role == SystemdModulesLoad && len(p.Operands) > 0 { // they take the place of all other sources
		for _, operand := range p.Operands {
			name, text := p.Reader.ReadOperand(conf.ModulesLoad, operand)
			p.Listed = append(p.Listed, kmod.ParseList(p.Reader, name, text)...)
		}
		return
	}
	p.Listed = kmod.CmdlineRequests(p.cmdline(), p.Initrd)
	for _, name := range p.Reader.DropIns(conf.ModulesLoad) {
		p.Listed = append(p.Listed, kmod.ParseList(p.Reader, name, p.Reader.Read(conf.ModulesLoad, name))...)
	}
}

// Need is a module that a setting cannot do without.
type Need struct {
	Module string
	// ForValue is set if the value names the module. The kernel then asks
	// modprobe for it, which it never does for a key.
	ForValue bool
	// Met is set if the running kernel has what the module brings.
	Met bool
}

// Needs gives the modules behind a setting's key and value.
func (p *Plan) Needs(s *minimal.Setting) []Need {
	if s.Exclusion {
		return nil
	}
	var needs []Need
	keys := []string{s.Key}
	if s.IsPattern() {
		keys = s.Patterns()
	}
	for _, key := range keys {
		if provider, ok := known.ProviderOf(key); ok {
			need := Need{Module: provider.Module, Met: p.Sys != nil && p.Sys.Exists(provider.Witness)}
			if !slices.Contains(needs, need) {
				needs = append(needs, need)
			}
		}
	}
	if choice, ok := known.ChoiceOf(s.Key); ok {
		for _, module := range choice.Modules(s.Value) {
			needs = append(needs, Need{module, true, p.Sys != nil && p.offers(choice, module)})
		}
	}
	return needs
}

func (p *Plan) offers(choice known.Choice, module string) bool {
	available, _ := p.Sys.Read(choice.Available)
	return slices.Contains(conf.Fields(available), strings.TrimPrefix(module, choice.ModulePrefix)) || kmod.Running{}.Has(module)
}

// Inferred gives the modules that are wanted because settings need them.
func (p *Plan) Inferred() []kmod.Request {
	if !p.LoadMissing && p.Purpose != Pack {
		return nil
	}
	var requests []kmod.Request
	seen := map[string]bool{}
	for _, s := range p.Config().Settings() {
		if !p.Scope.Reaches(s) {
			continue
		}
		for _, need := range p.Needs(s) {
			// An inspection is about the next boot, when nothing is loaded yet.
			if (p.LoadMissing || need.ForValue) && (!need.Met || p.Purpose == Inspect) && !seen[need.Module] {
				seen[need.Module] = true
				requests = append(requests, kmod.Request{Name: need.Module, Origin: s.Origin, Inferred: true})
			}
		}
	}
	return requests
}

// ModulePlan gives the modules to load. If a run asks for none, it reads nothing.
func (p *Plan) ModulePlan() *kmod.Plan {
	if p.modules != nil {
		return p.modules
	}
	requests := append(slices.Clip(p.Listed), p.Inferred()...)
	if len(requests) == 0 && p.Purpose != Inspect && p.Purpose != Pack {
		p.modules = &kmod.Plan{}
		return p.modules
	}
	kernel := p.Kernel
	if p.Image && kernel == "" { // an image seldom has more than one
		if releases := kmod.Releases(p.Reader); len(releases) == 1 {
			kernel = releases[0]
		}
	}
	p.modules = kmod.NewPlan(p.Reader, kernel, p.cmdline())
	for _, request := range requests {
		p.modules.Add(request)
	}
	return p.modules
}

// ReportModules logs the requests that lead to nothing, as a run would.
func (p *Plan) ReportModules(log *diag.Log) {
	modules := p.ModulePlan()
	p.Report(log)
	for _, target := range modules.Targets {
		if m, unresolved := modules.Unresolved(target); unresolved {
			log.Add(m)
		}
	}
}
