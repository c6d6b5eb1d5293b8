package plan

import (
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// RunningKernel is the running kernel.
type RunningKernel struct {
	Sys *minimal.ProcSys
	// tree is another module tree to use, or "".
	tree, release string
}

// NewRunningKernel returns the kernel behind sys. tree is as for Kernel.Tree.
func NewRunningKernel(sys *minimal.ProcSys, tree string) *RunningKernel {
	return &RunningKernel{sys, tree, kmod.Release("")}
}

// IsRunning implements Kernel.
func (*RunningKernel) IsRunning() bool { return true }

// Tree implements Kernel.
func (k *RunningKernel) Tree() string { return k.tree }

// Release implements Kernel.
func (k *RunningKernel) Release() string { return k.release }

// Cmdline implements Kernel.
func (k *RunningKernel) Cmdline() host.Cmdline { return host.ReadCmdline() }

// Modprobe implements Kernel.
func (k *RunningKernel) Modprobe() string {
	if program, err := k.Sys.Read("kernel/modprobe"); err == nil {
		return program
	}
	return kmod.UsualModprobe
}

// Identity implements Kernel.
func (k *RunningKernel) Identity() host.Identity { return host.ProcessIdentity() }

// HasInterface implements Kernel.
func (k *RunningKernel) HasInterface(name string) bool { return k.Sys.HasInterface(name) }

// Provides implements Kernel.
func (k *RunningKernel) Provides(need catalogue.Need) bool {
	if !need.ForValue() {
		return k.Sys.Exists(need.IndicatorKey)
	}
	available, _ := k.Sys.Read(need.IndicatorKey)
	return slices.Contains(syntax.Fields(available), need.Word) || kmod.IsLoaded(need.Module)
}

// Links implements Kernel.
func (k *RunningKernel) Links(names []string) (links []netlink.Link, err error) {
	if names == nil {
		return netlink.All()
	}
	for _, name := range names {
		if l, ok := netlink.ByName(name); ok {
			links = append(links, l)
		}
	}
	return links, nil
}

// Key implements Kernel.
func (k *RunningKernel) Key(key string, build catalogue.Kernel) KeyInfo {
	mode, exists := k.Sys.Mode(key)
	answer := KeyInfo{Missing: !exists, Mode: mode, IsFromKernel: true, Entry: catalogue.Look(key, build)}
	if value, err := k.Sys.Read(key); err == nil {
		answer.Value = &value
		answer.Entry = answer.Entry.WithLiveValue(value)
	}
	return answer
}

// Keys implements Kernel.
func (k *RunningKernel) Keys() []string { return k.keysBelow("", nil) }

func (k *RunningKernel) keysBelow(dir string, keys []string) []string {
	for _, name := range k.Sys.List(dir) {
		key := path.Join(dir, name)
		_, owner, _ := keypath.SplitInterface(key)
		switch {
		case owner != "" && owner != "lo":
		case len(k.Sys.List(key)) > 0:
			keys = k.keysBelow(key, keys)
		default:
			keys = append(keys, key)
		}
	}
	return keys
}
