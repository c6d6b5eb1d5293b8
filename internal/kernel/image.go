package kernel

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/link"
)

// Image is a kernel that is yet to boot. The running one has no say in it.
type Image struct {
	tree    string
	cmdline conf.Cmdline
}

// NewImage returns the kernel of a module tree or, if tree is "", that of a root.
// Only for the running system's own root does the running kernel settle which one.
func NewImage(root conf.Root, tree string, cmdline conf.Cmdline) Image {
	if tree != "" {
		return Image{tree, cmdline}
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
	return Image{tree, cmdline}
}

// IsRunning implements Kernel.
func (Image) IsRunning() bool { return false }

// Tree is Kernel's.
func (k Image) Tree() string { return k.tree }

// Release is Kernel's.
func (k Image) Release() string {
	if k.tree == kmod.UnknownRelease {
		return ""
	}
	return kmod.Release(k.tree)
}

// Cmdline is Kernel's.
func (k Image) Cmdline() conf.Cmdline { return k.cmdline }

// Identity is root's, with the boot's specifier left as it is.
func (Image) Identity() conf.Identity { return conf.Identity{BootID: "%b"} }

// Provides is Kernel's.
func (Image) Provides(known.Need) bool { return false }

// HasInterface is Kernel's.
func (Image) HasInterface(string) bool { return true }

// Links is Kernel's.
func (Image) Links([]string) ([]link.Link, error) { return nil, nil }

// Key is Kernel's.
func (k Image) Key(key string) Key {
	entry := catalogue.Look(key, catalogue.VersionOf(k.Release()))
	switch {
	case entry.Exists():
		return Key{Mode: entry.Mode(), Entry: entry}
	case catalogue.IsDirectory(key):
		return Key{Mode: unix.S_IFDIR | 0o555}
	}
	return Key{Missing: catalogue.Included, Entry: entry}
}

// Keys is Kernel's.
func (Image) Keys() []string { return nil }
