package kernel

import (
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/link"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Live is the running kernel.
type Live struct {
	Sys *minimal.ProcSys
	// Modules is another tree to take the modules from, or "".
	Modules string
}

// IsRunning implements Kernel.
func (Live) IsRunning() bool { return true }

// Tree is Kernel's.
func (k Live) Tree() string { return k.Modules }

// Release is Kernel's.
func (k Live) Release() string { return kmod.Release("") }

// Cmdline is Kernel's.
func (k Live) Cmdline() conf.Cmdline { return conf.ReadCmdline() }

// Identity is Kernel's.
func (k Live) Identity() conf.Identity { return conf.OwnIdentity() }

// HasInterface is Kernel's.
func (k Live) HasInterface(name string) bool { return k.Sys.HasInterface(name) }

// Provides is Kernel's.
func (k Live) Provides(need known.Need) bool {
	if !need.ForValue() {
		return k.Sys.Exists(need.Witness)
	}
	available, _ := k.Sys.Read(need.Witness)
	return slices.Contains(conf.Fields(available), need.Word) || kmod.Running{}.Has(need.Module)
}

// Links is Kernel's.
func (k Live) Links(names []string) (links []link.Link, err error) {
	if names == nil {
		return link.All()
	}
	for _, name := range names {
		if l, ok := link.ByName(name); ok {
			links = append(links, l)
		}
	}
	return links, nil
}

// Key is Kernel's.
func (k Live) Key(key string) Key {
	mode, exists := k.Sys.Mode(key)
	answer := Key{Missing: !exists, Mode: mode, Certain: true, Entry: catalogue.Look(key, catalogue.VersionOf(k.Release()))}
	if value, err := k.Sys.Read(key); err == nil {
		answer.Value, answer.Entry = &value, answer.Entry.Like(value)
	}
	return answer
}

// Keys is Kernel's.
func (k Live) Keys() []string { return k.keysBelow("", nil) }

func (k Live) keysBelow(dir string, keys []string) []string {
	for _, name := range k.Sys.List(dir) {
		key := path.Join(dir, name)
		switch _, owner, _ := minimal.SplitInterface(key); {
		case owner != "" && owner != "lo":
		case len(k.Sys.List(key)) > 0:
			keys = k.keysBelow(key, keys)
		default:
			keys = append(keys, key)
		}
	}
	return keys
}
