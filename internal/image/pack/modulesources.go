package pack

import (
	"fmt"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// No builder knows of the modules in an addition, so DKMS may change one and leave the image alone.

// moduleSources lists what an addition takes from this system's module trees.
func (k *packer) moduleSources() (sources record.ModuleSources) {
	if !k.becomesInit || k.NoModules || k.plan.Root != rootfs.System {
		return sources
	}
	sources.Release = k.modules.Release
	for _, step := range k.modules.Steps {
		if isPackable(step) && step.Tree.Root == rootfs.System {
			content, err := rootfs.ReadWhole(step.File)
			k.fail(step.File, err)
			sources.Packed = append(sources.Packed, record.File{Path: step.File, Hash: record.Hash(content)})
		}
	}
	for _, target := range k.modules.Targets {
		if target.Module == "" && !isLeftOutOnPurpose(target) {
			sources.NotFound = append(sources.NotFound, target.Request.Name)
		}
	}
	return sources
}

// ModuleChangeSince returns words such as "the module zfs was installed" for the addition with that manifest, or "".
func ModuleChangeSince(manifest string) string {
	sources := record.ParseModuleSources(manifest)
	for _, file := range sources.Packed {
		if content, err := rootfs.ReadWhole(file.Path); err == nil && record.Hash(content) != file.Hash {
			return file.Path + " changed"
		}
	}
	if sources.NotFound == nil {
		return ""
	}
	modules := kmod.NewPlan(&dropin.Reader{}, sources.Release, "")
	defer modules.Close()
	for _, name := range sources.NotFound {
		if modules.Locate(syntax.Underscored(name)).File != "" {
			return fmt.Sprintf("the module %s was installed", name)
		}
	}
	return ""
}
