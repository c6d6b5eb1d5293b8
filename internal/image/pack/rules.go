package pack

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

const rulesFile = "/usr/lib/" + plan.UdevRules

// passedToRules are the flags that bear on a late key.
var passedToRules = []string{"--initrd=yes", "--load-missing", "--network", "--verify"}

// addRules has udev apply the configured keys that come with an interface or a module.
func (k *packer) addRules() {
	run := `, RUN+="` + record.Program + " --log-target=kmsg"
	for _, flag := range k.Flags[:k.execPosition()] {
		if slices.Contains(passedToRules, flag) {
			run += " " + flag
		}
	}
	var text string
	config, _ := k.plan.FullConfig()
	settings := slices.DeleteFunc(config.Settings(), func(s *minimal.Setting) bool { return s.Exclusion || !k.plan.Scope.MayInclude(s) })
	if k.Network || slices.ContainsFunc(settings, (*minimal.Setting).ConcernsAnInterface) {
		text += `ACTION=="add|move", SUBSYSTEM=="net", KERNEL!="lo"` + run + ` --interface=$name"` + "\n"
	}
	done := map[string]bool{}
	for _, s := range settings {
		for _, need := range plan.Needs(s) {
			if done[need.Module] || k.modules.IsBuiltin(need.Module) {
				continue
			}
			done[need.Module] = true
			text += `ACTION=="add", SUBSYSTEM=="module", KERNEL=="` + need.Module + `"` + run
			for _, prefix := range catalogue.KeysOf(need.Module) {
				text += " --prefix=" + prefix
			}
			text += "\"\n"
		}
	}
	if text != "" {
		k.addText(rulesFile, "# Written by early-sysctl --pack, for the keys that are configured.\n"+text)
	}
}
