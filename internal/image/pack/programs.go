package pack

import (
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// mayBeInImage reports whether an install command could find a program or a script. Packing adds none of them.
func (k *packer) mayBeInImage(name string) bool {
	d := k.facts.destination
	if d == nil || !d.has(kmod.Shell) { // the rest of the image is not known
		usual := []string{"sh", "modprobe", "insmod", "true", "false", "echo"}
		return slices.Contains(usual, path.Base(name)) && k.plan.Root.HasProgram(name)
	}
	if path.Base(name) == "modprobe" && k.LinkModprobe {
		return true
	}
	if path.IsAbs(name) {
		return d.has(name)
	}
	return slices.ContainsFunc([]string{"/bin/", "/sbin/", "/usr/bin/", "/usr/sbin/"}, func(dir string) bool { return d.has(dir + name) })
}
