package watch

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// presence has the units that could be written at the last look.
type presence map[string]unit

type unit struct {
	// needs are the modules that it is known to need.
	needs []known.Need
	// pin is its descriptor, or negative.
	pin int
}

// maxPins leaves most of the kernel's default limit on descriptors unused.
const maxPins = 2000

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

// look brings the presence up to date, and gives the units that have appeared.
func (present presence) look(p *plan.Plan, sys *minimal.ProcSys, config *minimal.Config) (appeared map[string]bool) {
	sys.Forget()
	for name, u := range present {
		if !sys.Exists(name) || u.pin >= 0 && !sys.IsPinned(name, u.pin) {
			present.drop(name)
		}
	}
	appeared = map[string]bool{}
	config.Expand(sys, p.Scope, func(w minimal.Write) {
		name := unitOf(w.Key)
		if _, was := present[name]; was || !sys.Exists(name) {
			return
		}
		u := unit{known.NeedsOf(w.Key, w.Setting.Value), -1}
		if slices.ContainsFunc(u.needs, func(n known.Need) bool { return n.ForValue() && !p.Kernel.Provides(n) }) {
			return
		}
		if len(present) < maxPins {
			u.pin, _ = sys.Pin(name)
		}
		present[name], appeared[name] = u, true
	})
	return appeared
}

func (present presence) drop(name string) {
	if u, ok := present[name]; ok {
		unix.Close(u.pin)
		delete(present, name)
	}
}

// forget drops the units that need a module. A key whose value names the module
// stays when it goes, so looking is not enough.
func (present presence) forget(module string) {
	for name, u := range present {
		if slices.ContainsFunc(u.needs, func(n known.Need) bool { return n.Module == module }) {
			present.drop(name)
		}
	}
}
