package pack

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// textIndexes returns the index files, by name, of a tree that holds a plan's
// modules alone and resolves its requests in the same way. It has all their aliases,
// for --coldplug and for the kernel's own requests.
func (k *packer) textIndexes() map[string]string {
	modules := k.modules
	var deps, softdeps, builtin string
	aliases := modules.ResolvedAliases()
	for _, step := range modules.Steps {
		if step.File == "" {
			continue
		}
		deps += k.pathInTree(step) + ":"
		needs, _ := step.Dependencies()
		for _, need := range slices.Backward(needs) {
			if need.File != "" {
				deps += " " + k.pathInTree(need)
			}
		}
		deps += "\n"
		aliases = append(aliases, kmod.AliasLines(step.Module, step.Info().Values("alias"))...)
		softdeps += step.Tree.DeriveSoftdepText(step.Module)
	}
	for _, tree := range modules.Trees {
		softdeps += tree.Text("modules.softdep")
		builtin += tree.Text("modules.builtin")
	}
	indexes := map[string]string{
		"modules.dep": deps, "modules.alias": strings.Join(syntax.Distinct(aliases), ""), "modules.softdep": softdeps, "modules.builtin": builtin,
	}
	if k.LinkModprobe { // which may be asked for the alias of a built-in module
		const name = "modules.builtin.modinfo"
		for _, tree := range modules.Trees {
			fields := strings.SplitAfter(tree.Text(name), "\x00")
			indexes[name] += strings.Join(slices.DeleteFunc(fields, func(field string) bool { return !strings.Contains(field, ".alias=") }), "")
		}
	}
	return indexes
}
