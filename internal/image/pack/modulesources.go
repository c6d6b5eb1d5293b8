package pack

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// No builder knows of the modules in an addition, so DKMS may change one and leave the image alone.

// moduleSources lists what an addition takes from the module trees.
func (k *packer) moduleSources() (sources record.ModuleSources) {
	if !k.becomesInit || k.NoModules {
		return sources
	}
	sources.Release = k.modules.Release
	for _, step := range k.modules.Steps {
		if isPackable(step) {
			file, err := step.Tree.Root.HostPath(step.File)
			k.fail(step.File, err)
			content, err := rootfs.ReadWhole(file)
			k.fail(step.File, err)
			name := step.File
			if k.IsForAnotherMachine && path.IsAbs(k.KernelName) {
				name = path.Join("/lib/modules", k.modules.Release, strings.TrimPrefix(name, step.Tree.Dir))
			}
			sources.Packed = append(sources.Packed, record.File{Path: name, Hash: record.Hash(content)})
		}
	}
	for _, target := range k.modules.Targets {
		if target.Module == "" && !isLeftOutOnPurpose(target) {
			sources.NotFound = append(sources.NotFound, target.Request.Name)
		}
	}
	return sources
}

// moduleChange returns words such as "the module zfs was installed", or "". A driver
// for a device that has been plugged in since is no change.
func moduleChange(then, now record.ModuleSources) string {
	for _, file := range then.Packed {
		if !slices.Contains(now.Packed, file) {
			return file.Path + " changed"
		}
	}
	for _, name := range then.NotFound {
		if !slices.Contains(now.NotFound, name) {
			return fmt.Sprintf("the module %s was installed", name)
		}
	}
	return ""
}
