package pack

import (
	"cmp"
	"os"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
)

// kernel-install tells its plugins, and so the builders that those run, where an image is and where it will go.

// IsStaged reports whether an image is in kernel-install's staging area, which is soon gone.
func IsStaged(image string) bool {
	area := os.Getenv("KERNEL_INSTALL_STAGING_AREA")
	return area != "" && strings.HasPrefix(installed.RealPath(image), installed.RealPath(area)+"/")
}

// publicPlaceOfKernelInstall returns where kernel-install is about to put the image, if others can read
// it there, or "". It installs with mode 0644, whatever mode the builder has given the image.
func publicPlaceOfKernelInstall() string {
	partition := cmp.Or(os.Getenv("KERNEL_INSTALL_BOOT_ROOT"), installed.Boot)
	if os.Getenv("KERNEL_INSTALL_STAGING_AREA") == "" || !isPublic(partition) {
		return ""
	}
	return "what kernel-install puts into " + partition
}

func isPublic(name string) bool {
	return !rootfs.System.IsPrivate(name)
}
