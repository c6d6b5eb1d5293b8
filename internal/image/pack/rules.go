package pack

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

const rulesFile = "/usr/lib/" + plan.UdevRules

// addRules has udev apply the configured keys that come with an interface or a module.
// Options that select keys add up, so each rule names only the part of its keys that is in scope.
func (k *packer) addRules() {
	scope := k.plan.Scope
	if strings.ContainsAny(strings.Join(slices.Concat(scope.Prefixes, scope.Interfaces), ""), `"'\$%*?[|`) {
		k.warn(warningAbout("the image", "it gets no udev rule, since udev would misread a character in --prefix or --interface: use --watch"))
		return
	}
	config, _ := k.plan.FullConfig()
	settings := slices.DeleteFunc(config.Settings(), func(s *minimal.Setting) bool { return s.Exclusion || !scope.MayInclude(s) })
	var rules []string
	addRule := func(event, selection string) {
		command := slices.Concat([]string{record.Program, "--log-target=kmsg"}, k.UdevFlags, []string{selection})
		rules = append(rules, fmt.Sprintf("%s, RUN+=\"%s\"\n", event, strings.Join(command, " ")))
	}
	const onInterface = `ACTION=="add|move", SUBSYSTEM=="net", KERNEL`
	hasInterfaceKeys := k.Network || slices.ContainsFunc(settings, (*minimal.Setting).ConcernsAnInterface)
	if hasInterfaceKeys && scope.IsAll() {
		addRule(onInterface+`!="lo"`, "--interface=$name")
	}
	if hasInterfaceKeys && !scope.IsAll() {
		for _, dir := range keypath.InterfaceDirs {
			for _, prefix := range scope.Within(dir) {
				hasKeys := k.Network || slices.ContainsFunc(settings, minimal.Scope{Prefixes: []string{prefix}}.MayInclude)
				switch name := keypath.InterfaceOf(prefix); {
				case !hasKeys:
				case prefix == dir:
					addRule(onInterface+`!="lo"`, "--prefix="+dir+"/$name")
				case slices.Contains(scope.Interfaces, name):
					addRule(onInterface+`=="`+name+`"`, "--interface=$name")
				case name != "":
					addRule(onInterface+`=="`+name+`"`, "--prefix="+prefix)
				}
			}
		}
	}
	for _, s := range settings {
		for _, need := range plan.Needs(s) {
			if prefixes := scope.Within(catalogue.KeysOf(need.Module)...); prefixes != nil && !k.modules.IsBuiltin(need.Module) {
				addRule(fmt.Sprintf(`ACTION=="add", SUBSYSTEM=="module", KERNEL=="%s"`, need.Module), "--prefix="+strings.Join(prefixes, " --prefix="))
			}
		}
	}
	if rules != nil {
		k.addText(rulesFile, "# Written by early-sysctl --pack, for the keys that are configured.\n"+strings.Join(syntax.Distinct(rules), ""))
	}
}
