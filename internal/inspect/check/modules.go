package check

import (
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// needsOf returns the modules behind a setting. measured is the key's module in the catalogue, or "".
func (c *checker) needsOf(s *minimal.Setting, measured string) []catalogue.Need {
	if needs := plan.Needs(s); needs != nil || measured == "" {
		return needs
	}
	return []catalogue.Need{{Module: measured, IndicatorKey: s.Key}}
}

// checkNeededModules finds a key or value whose module will not be there at boot.
func (c *checker) checkNeededModules(s *minimal.Setting, measured string) (found bool) {
	if s.Optional {
		return false
	}
	for _, need := range c.needsOf(s, measured) {
		what := keypath.ForMessage(s.Key)
		if need.ForValue() {
			what += " = " + message.Shorten(s.Value)
		}
		mayHaveUnseenTree := len(c.modules.Trees) == 0 && !c.hasNoModules()
		mayComeLater := mayHaveUnseenTree || c.modules.Lookup(need.Module) != nil
		switch state, option := c.build.ModuleState(need.Module); {
		case state == kconfig.Off && dropin.IsVendors(s.Origin.File):
		case state == kconfig.Off && c.modules.Lookup(need.Module) == nil && !c.Kernel.Provides(need):
			c.addf(finding.CompiledOut, message.Warning, s.Origin, "%s needs %s, which the kernel is built without: turn that option on, or delete the line", what, option)
		case c.isProvided(s, need):
			continue
		case c.Watch && !need.ForValue() && mayComeLater:
			c.addf(finding.ModuleNotLoaded, message.Notice, s.Origin, "%s is pending until the module %s is loaded", what, message.Shorten(need.Module))
		case c.mayBeBuiltIn(need.Module) && !need.ForValue() && !c.Kernel.IsRunning():
			c.addf(finding.ModuleNotLoaded, message.Notice, s.Origin, "%s is not checked: it needs %s, %s", what, message.Shorten(need.Module), unknownIfBuiltIn)
		default:
			c.addf(finding.ModuleNotLoaded, message.Warning, s.Origin, "%s needs the module %s, %s",
				what, message.Shorten(need.Module), c.whyNotLoaded(s, need.Module))
		}
		found = true
	}
	return found
}

func (c *checker) whyNotLoaded(s *minimal.Setting, module string) string {
	isAskedFor := c.LoadMissing || c.listed[module]
	if at, isBlacklisted := c.modules.BlacklistedAt(module); isBlacklisted && isAskedFor && c.modules.Lookup(module) != nil {
		return fmt.Sprintf("which is blacklisted at %s: delete one of the two lines", at)
	}
	state, _ := c.build.ModuleState(module)
	switch {
	case c.modules.Lookup(module) != nil:
	case c.hasNoModules():
		return "and the kernel has no modules: check the spelling, or build it in"
	case len(c.modules.Trees) == 0:
	case state == kconfig.Module || c.hasBuiltinList:
		return "which the module tree lacks: check the spelling, or add the module"
	default:
		return "which the module tree lacks: add the module, unless it is built in"
	}
	why := fmt.Sprintf("which nothing loads: add %s to modules-load.d", message.Shorten(module))
	if c.IsForOtherMachine {
		return why
	}
	if !c.ReadsModuleLists() {
		why += " and use --modules"
	}
	if plan.Needs(s) != nil {
		why += ", or use --load-missing"
	}
	return why
}

// isBuiltInModule reports whether the module tree or the configuration shows that a module is built in.
func (c *checker) isBuiltInModule(module string) bool {
	if c.hasBuiltinList { // an option of the same name may be a mere switch
		return c.modules.IsBuiltin(module) || c.isAlwaysBuiltIn(module)
	}
	_, hasSuccessor := catalogue.SuccessionOf(module, c.build.Version)
	isSurelyGone := hasSuccessor && c.build.Version != 0
	if isSurelyGone || c.modules.Locate(module).File != "" {
		return false
	}
	if state, _ := c.build.ModuleState(module); state == kconfig.On {
		return true
	}
	return c.Kernel.IsRunning() && kmod.IsPresent(module) && !kmod.IsLoaded(module)
}

// isAlwaysBuiltIn finds code that cannot be a module, such as zswap, and that modules.builtin therefore lacks.
func (c *checker) isAlwaysBuiltIn(module string) bool {
	state, _ := c.build.ModuleState(module)
	isSurelyOn := state == kconfig.On && catalogue.HasKnownOption(module)
	isInKernel := isSurelyOn || c.builtInTypes(module) != nil
	return isInKernel && c.modules.Locate(module).File == ""
}

// builtInTypes returns the C types of built-in code's parameters, or nil.
func (c *checker) builtInTypes(module string) map[string]string {
	if c.typesOfBuiltIn == nil {
		c.typesOfBuiltIn = c.modules.BuiltinTypes()
	}
	return c.typesOfBuiltIn[module]
}

const unknownIfBuiltIn = "and nothing shows whether this kernel without modules has that built in: give its modules.builtin with --kernel"

// mayBeBuiltIn reports whether a kernel without modules leaves open if it has a module's code.
func (c *checker) mayBeBuiltIn(module string) bool {
	state, _ := c.build.ModuleState(module)
	return state == kconfig.Unknown && c.hasNoModules() && !c.hasBuiltinList
}

// isBuiltIn reports whether a need is met without loading anything.
func (c *checker) isBuiltIn(need catalogue.Need) bool {
	state, _ := c.build.ModuleState(need.Module)
	isInNoTree := c.modules.Lookup(need.Module) == nil
	switch {
	case c.isBuiltInModule(need.Module):
		return true
	case state == kconfig.On && isInNoTree: // such as IPv6, which is no module any more
		return true
	case c.Kernel.Provides(need) && !kmod.IsLoaded(need.Module): // the kernel has the feature without the module
		return true
	}
	return catalogue.UsuallyBuiltIn(need.Module) && state == kconfig.Unknown && isInNoTree
}

func (c *checker) isProvided(s *minimal.Setting, need catalogue.Need) bool {
	switch {
	case c.modules.Loads(need.Module) || c.isBuiltIn(need) || c.isLoadedByTheSystem(need.Module):
		return true
	case c.modules.Lookup(need.Module) != nil:
		return c.isAskedFor(s, need) && c.hasProgram(c.modprobe())
	case len(c.modules.Trees) == 0 && c.IsForOtherMachine && c.isAskedFor(s, need):
		return true
	}
	return c.listed[need.Module] // a listed module that is missing has a finding of its own
}

// isAskedFor reports whether the kernel asks modprobe for a module, by the time that a setting needs it.
func (c *checker) isAskedFor(s *minimal.Setting, need catalogue.Need) bool {
	return need.KernelRequestsIt || slices.ContainsFunc(catalogue.Choices, func(choice catalogue.Choice) bool {
		earlier := c.winner(choice.Key)
		return choice.KernelRequestsModule && earlier != nil && c.config.Position(earlier) < c.config.Position(s) && slices.Contains(choice.Modules(earlier.Value), need.Module)
	})
}

// modprobe returns the program that the kernel will ask for a module, once the settings are applied.
func (c *checker) modprobe() string {
	if s := c.config.Winner(catalogue.ModprobeKey); s != nil && !s.Exclusion {
		if _, held := c.HoldBackResult(minimal.Write{Key: catalogue.ModprobeKey, Setting: s}); !held {
			return s.Value
		}
	}
	return c.modprobePath()
}

// isLoadedByTheSystem is for a check of named files, which will be applied beside other module lists:
// this system's, or those that are named for another machine.
func (c *checker) isLoadedByTheSystem(module string) bool {
	hasNoOtherLists := c.IsForOtherMachine && c.AllListFiles == nil
	if !c.HasOperands() || hasNoOtherLists {
		return false
	}
	if c.systemModules == nil {
		listsOnly := options.Options{ActsAs: options.SystemdModulesLoad, NoEtc: c.NoEtc, IsForOtherMachine: c.IsForOtherMachine}
		listsOnly.LegacyModules = c.LegacyModules
		if c.IsForOtherMachine {
			listsOnly.Files = c.AllListFiles
		}
		system, _ := plan.Read(plan.Sources{Options: listsOnly, Root: c.Root}, c.Kernel)
		c.systemModules = system.Resolve(nil, kmod.ProbePolicy{})
		c.systemModules.Close()
	}
	isListed := func(t kmod.Target) bool { return syntax.Underscored(t.Request.Name) == module }
	cannotBeLookedFor := len(c.systemModules.Trees) == 0 && slices.ContainsFunc(c.systemModules.Targets, isListed)
	return c.systemModules.Loads(module) || cannotBeLookedFor
}
