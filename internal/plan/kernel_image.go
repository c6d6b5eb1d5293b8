package plan

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// ImageKernel is the kernel that an image will boot with. It never consults the
// running kernel.
type ImageKernel struct {
	tree    string
	cmdline host.Cmdline
}

// NewImageKernel returns the kernel of a module tree or, if tree is "", that of a root.
// Only for the running system's own root does the running kernel settle which one.
func NewImageKernel(root rootfs.Root, tree string, cmdline host.Cmdline) ImageKernel {
	if tree != "" {
		return ImageKernel{tree, cmdline}
	}
	releases := kmod.Releases(root)
	switch {
	case len(releases) == 1:
		tree = releases[0]
	case root == "" && slices.Contains(releases, kmod.Release("")):
		tree = kmod.Release("")
	default:
		tree = kmod.UnknownRelease
	}
	return ImageKernel{tree, cmdline}
}

// IsRunning implements Kernel.
func (ImageKernel) IsRunning() bool { return false }

// Tree implements Kernel.
func (k ImageKernel) Tree() string { return k.tree }

// Release implements Kernel.
func (k ImageKernel) Release() string {
	if k.tree == kmod.UnknownRelease {
		return ""
	}
	return kmod.Release(k.tree)
}

// Cmdline implements Kernel.
func (k ImageKernel) Cmdline() host.Cmdline { return k.cmdline }

// Modprobe implements Kernel.
func (ImageKernel) Modprobe() string { return kmod.UsualModprobe }

// Identity implements Kernel. It is root's, and leaves %b unexpanded, since the boot
// is yet to come.
func (ImageKernel) Identity() host.Identity { return host.Identity{BootID: "%b"} }

// Provides implements Kernel.
func (ImageKernel) Provides(catalogue.Need) bool { return false }

// HasInterface implements Kernel.
func (ImageKernel) HasInterface(string) bool { return true }

// Links implements Kernel.
func (ImageKernel) Links([]string) ([]netlink.Link, error) { return nil, nil }

// Key implements Kernel.
func (ImageKernel) Key(key string, build catalogue.Kernel) KeyInfo {
	entry := catalogue.Look(key, build)
	switch {
	case entry.Exists():
		return KeyInfo{Mode: entry.Mode(), Entry: entry}
	case catalogue.IsDirectory(key):
		return KeyInfo{Mode: unix.S_IFDIR | 0o555}
	}
	return KeyInfo{Missing: catalogue.Included, Entry: entry}
}

// Keys implements Kernel.
func (ImageKernel) Keys() []string { return nil }
