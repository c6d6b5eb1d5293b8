package plan

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/netlink"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// imageKernel is the kernel that an image will boot with. It never consults the
// running kernel.
type imageKernel struct {
	tree    string
	cmdline host.Cmdline
}

// NewImageKernel returns the kernel of a module tree or, if tree is "", that of a root.
// Only for the running system's own root does the running kernel settle which one.
func NewImageKernel(root rootfs.Root, tree string, cmdline host.Cmdline) Kernel {
	if tree != "" {
		return &imageKernel{tree, cmdline}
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
	return &imageKernel{tree, cmdline}
}

func (*imageKernel) IsRunning() bool { return false }

func (k *imageKernel) Tree() string { return k.tree }

func (k *imageKernel) Release() string {
	if k.tree == kmod.UnknownRelease {
		return ""
	}
	return kmod.Release(k.tree)
}

func (k *imageKernel) Cmdline() host.Cmdline { return k.cmdline }

func (*imageKernel) Modprobe() string { return kmod.UsualModprobe }

// Identity is root's, and leaves %b unexpanded, since the boot
// is yet to come.
func (*imageKernel) Identity() host.Identity { return host.Identity{BootID: "%b"} }

func (*imageKernel) Provides(catalogue.Need) bool { return false }

func (*imageKernel) HasInterface(string) bool { return true }

func (*imageKernel) Links([]string) ([]netlink.Link, error) { return nil, nil }

func (*imageKernel) Key(key string, build catalogue.Kernel) KeyInfo {
	entry := catalogue.Look(key, build)
	switch {
	case entry.Exists():
		return KeyInfo{Mode: entry.Mode(), Entry: entry}
	case catalogue.IsDirectory(key):
		return KeyInfo{Mode: unix.S_IFDIR | 0o555}
	}
	return KeyInfo{Missing: !catalogue.IsEmpty(), Entry: entry}
}

func (*imageKernel) Keys() []string { return nil }

// ReleasesInBoot lists the kernels in a root's /boot. One without modules has no tree that would give its release.
func ReleasesInBoot(root rootfs.Root) (releases []string) {
	kinds := []string{"config", "vmlinuz", "vmlinux", "zImage", "uImage", "bzImage", "Image"}
	for _, name := range (&dropin.Reader{Root: root}).List("/boot") {
		if kind, release, _ := strings.Cut(name, "-"); slices.Contains(kinds, kind) && release != "" && !dropin.IsBackup(name) {
			releases = append(releases, release)
		}
	}
	return syntax.Distinct(releases)
}

// InstalledReleases lists the kernels that have a module tree in a root, or a configuration in its /boot.
func InstalledReleases(root rootfs.Root) []string {
	configured := slices.DeleteFunc(ReleasesInBoot(root), func(release string) bool {
		return catalogue.VersionOf(release) == 0 || !root.Exists("/boot/config-"+release)
	})
	return syntax.Distinct(append(kmod.Releases(root), configured...))
}
