package watch

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// writableKeys has the groups of configured keys that existed at the last refresh, by
// the name from groupOf.
type writableKeys map[string]keyGroup

type keyGroup struct {
	// needs are the modules that its keys and values are known to need.
	needs []catalogue.Need
	pin   minimal.Pin
}

// groupOf returns the name under which a key is tracked. That is the key itself,
// except that all interfaces' keys of a protocol share one group. Interfaces have
// events of their own, and this way memory does not grow with their number.
func groupOf(key string) string {
	if keypath.InterfaceOf(key) == "" {
		return key
	}
	dir, _, _ := keypath.SplitInterface(key)
	return dir
}

// refresh brings the set up to date, and returns the groups that have appeared.
func (writable writableKeys) refresh(p *plan.Plan, sys *minimal.ProcSys, config *minimal.Config, mayOpen int) (appeared map[string]bool) {
	sys.ClearCache()
	for name, u := range writable {
		isReplaced := u.pin.IsHeld() && !sys.IsPinned(name, u.pin)
		if !sys.Exists(name) || isReplaced {
			writable.drop(name)
		}
	}
	appeared = map[string]bool{}
	note := func(name, key, value string) {
		if _, was := writable[name]; was || !sys.Exists(name) {
			return
		}
		needs := catalogue.NeedsOf(key, value)
		if !slices.ContainsFunc(needs, func(n catalogue.Need) bool { return n.ForValue() && !p.Kernel.Provides(n) }) {
			writable[name], appeared[name] = keyGroup{needs, sys.Pin(name, len(writable) < mayOpen)}, true
		}
	}
	// These count even while no line matches an interface. Otherwise they would seem new once one does.
	for _, dir := range keypath.InterfaceDirs {
		note(dir, dir+"/lo", "")
	}
	config.Expand(sys, p.Scope, func(w minimal.Write) { note(groupOf(w.Key), w.Key, w.Setting.Value) })
	return appeared
}

func (writable writableKeys) drop(name string) {
	if u, ok := writable[name]; ok {
		u.pin.Release()
		delete(writable, name)
	}
}

// forget drops the groups that need a module that was unloaded. refresh cannot see
// that for a key whose value names the module, since the key itself stays.
func (writable writableKeys) forget(module string) {
	for name, u := range writable {
		if slices.ContainsFunc(u.needs, func(n catalogue.Need) bool { return n.Module == module }) {
			writable.drop(name)
		}
	}
}
