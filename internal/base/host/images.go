package host

import (
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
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

// InstalledImages lists the initramfs images of the installed kernels.
func InstalledImages() (images []string, problems []message.Message) {
	reader := &dropin.Reader{}
	var candidates []string
	for _, name := range reader.List("/boot") {
		candidates = append(candidates, "/boot/"+name)
	}
	if machine := rootfs.ReadValue("/etc/machine-id"); machine != "" {
		for _, release := range reader.List("/boot/" + machine) {
			dir := "/boot/" + machine + "/" + release
			candidates = append(candidates, dir+"/initrd", dir+"/initrd.img-"+release)
		}
	}
	return slices.DeleteFunc(candidates, func(image string) bool {
		_, isLink := rootfs.System.Link(image)
		return isLink || !rootfs.System.Exists(image) || !IsOfInstalledKernel(image)
	}), reader.Problems
}
