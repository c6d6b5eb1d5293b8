package watch

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// presence has the units that could be written at the last look, each with the
// modules that it is known to need.
type presence map[string][]plan.Need

// unitOf gives what comes and goes with a module. For an interface's key that is
// the protocol's directory: the interface has events of its own, and this way
// memory does not follow the number of interfaces.
func unitOf(key string) string {
	if minimal.InterfaceOf(key) == "" {
		return key
	}
	dir, _, _ := minimal.SplitInterface(key)
	return dir
}

func look(p *plan.Plan, config *minimal.Config) presence {
	p.Sys.Forget()
	present := presence{}
	config.Expand(p.Sys, p.Scope, func(w minimal.Write) {
		unit := unitOf(w.Key)
		if _, done := present[unit]; done || !p.Sys.Exists(unit) {
			return
		}
		needs := p.Needs(&minimal.Setting{Key: w.Key, Value: w.Setting.Value})
		if !slices.ContainsFunc(needs, func(n plan.Need) bool { return n.ForValue && !n.Met }) {
			present[unit] = needs
		}
	})
	return present
}

// forget drops a module's units. Looking is not enough, because the module may
// be back, with its default values, before the look.
func (p presence) forget(module string) {
	for unit, needs := range p {
		if slices.ContainsFunc(needs, func(n plan.Need) bool { return n.Module == module }) {
			delete(p, unit)
		}
	}
}
