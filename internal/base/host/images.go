package host

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// ReleaseInName returns the release in the name of an initramfs, such as initrd.img-RELEASE,
// initramfs-RELEASE.img or MACHINE/RELEASE/initrd. It may be a flavour such as "lts", or "".
func ReleaseInName(image string) (release string, isImage bool) {
	kind, release, _ := strings.Cut(path.Base(image), "-")
	switch dir := path.Base(path.Dir(image)); {
	case !slices.Contains([]string{"initrd", "initrd.img", "initramfs", "initramfs.img"}, kind):
		return "", false
	case release == "" && strings.Contains(dir, "."):
		return dir, true
	}
	return strings.TrimSuffix(release, ".img"), true
}

// HasModules reports whether the running system has a module tree for a release.
func HasModules(release string) bool {
	index := "/lib/modules/" + release + "/modules.dep"
	return release != "" && (rootfs.System.Exists(index) || rootfs.System.Exists(index+".bin"))
}

// IsOfInstalledKernel is false for a copy or a rescue image, whose worth is that it does not change.
func IsOfInstalledKernel(image string) bool {
	release, isImage := ReleaseInName(image)
	beside := func(kind string) bool {
		return rootfs.System.Exists(path.Dir(image) + "/" + strings.TrimSuffix(kind+"-"+release, "-"))
	}
	switch {
	case !isImage || strings.Contains(release, "rescue"):
		return false
	case HasModules(release):
		return true
	case strings.Contains(release, ".") && !beside("config"): // a copy may have a copy of its kernel beside it
		return false
	}
	return beside("vmlinuz") || beside("vmlinux")
}
