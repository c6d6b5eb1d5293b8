package check

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// checkListedModules finds an entry of a module list that loads nothing.
func (c *checker) checkListedModules() {
	for _, target := range c.modules.Targets {
		m, unresolved := c.modules.Unresolved(target)
		switch {
		case target.Request.Inferred:
		case !unresolved:
			c.checkTurnedOffModule(target)
		case target.LeftBecauseOf != "":
			c.add(finding.HeldBack, message.Notice, m.Origin, m.Text)
		case target.BlacklistedAt.File != "":
			c.addf(finding.ModuleBlacklisted, message.Warning, m.Origin, "%s: delete one of the two lines", m.Text)
		case target.Malformed || kmod.Mistake(target.Request.Name) != "":
			c.add(finding.ModuleName, message.Error, m.Origin, m.Text)
		default:
			c.reportMissingModule(syntax.Underscored(target.Request.Name), m)
		}
	}
}

// reportMissingModule rates a listed module that no tree has. m is what a run says of it.
func (c *checker) reportMissingModule(module string, m message.Message) {
	what := fmt.Sprintf("module %s was not found", message.Shorten(module))
	state, option := c.build.ModuleState(module)
	succession, hasSuccessor := catalogue.SuccessionOf(module, c.build.Version)
	alias, isAlias := c.modules.AliasRuleFor(module)
	m.Level = message.Warning
	shouldBeInTree := state == kconfig.Module && len(c.modules.Trees) > 0
	switch {
	case c.isBuiltInModule(module):
		return
	case isAlias && c.modules.Locate(module).File != "":
		c.addf(finding.ModuleDisabled, message.Warning, m.Origin,
			"module %s is not loaded: the alias at %s turns it into %s, which is no module: delete one of the two lines",
			message.Shorten(module), alias.Origin, message.Shorten(alias.Value))
		return
	case c.build.DescribeGate(module) != "" && (c.hasBuiltinList || c.build.Config.IsComplete):
		m.Level, m.Text = message.Error, fmt.Sprintf("%s: %s", what, c.build.DescribeGate(module))
	case c.describeStrayFile(module) != "":
		m.Level, m.Text = message.Error, fmt.Sprintf("%s: %s", what, c.describeStrayFile(module))
	case hasSuccessor && c.build.Version != 0:
		m.Level, m.Text = message.Error, fmt.Sprintf("%s: %s", what, succession.Describe())
	case state == kconfig.Off:
		m.Level, m.Text = message.Error, fmt.Sprintf("%s: the kernel is built without %s: turn that option on, or delete the line", what, option)
	case c.hasBuiltinList || shouldBeInTree:
		m.Level = message.Error
		if meant := c.intendedModule(module); meant != "" {
			m.Text = fmt.Sprintf("%s: did you mean %s?", what, meant)
		}
	case c.hasNoModules():
		m.Level, m.Text = message.Notice, fmt.Sprintf("module %s is not checked: it cannot be loaded, %s", message.Shorten(module), unknownIfBuiltIn)
	case len(c.modules.Trees) > 0:
		m.Text += ", unless it is built in"
	case hasSuccessor && succession.Since <= catalogue.OldestLikely:
		m.Text = fmt.Sprintf("%s: %s", what, succession.Describe())
	case c.hasModulesElsewhere():
		c.hasUncheckedModule = true
		return
	}
	c.add(finding.ModuleMissing, m.Level, m.Origin, m.Text)
}

// hasModulesElsewhere reports whether a lack of modules says nothing about the boot, because no kernel is
// named, and the files are only a part of a system.
func (c *checker) hasModulesElsewhere() bool {
	if c.IsForOtherMachine {
		return true
	}
	if c.KernelName != "" || c.findInImage != nil {
		return false
	}
	isWholeSystem := c.Root.HasProgram(kmod.Shell) || c.Root.HasNode("/init") || c.Root.HasNode("/sbin/init") || kmod.Releases(c.Root) != nil
	return c.HasOperands() || !isWholeSystem
}

// describeStrayFile explains a module whose file is there, though no index has it. Otherwise it returns "".
func (c *checker) describeStrayFile(module string) string {
	if c.strayFiles == nil {
		c.strayFiles = c.modules.StrayFiles()
	}
	switch file := c.strayFiles[module]; {
	case file == "":
		return ""
	case slices.ContainsFunc(c.modules.Trees, func(tree *kmod.Tree) bool { return strings.HasPrefix(file, tree.Dir+"/") }):
		return message.Shorten(file) + " is there, but not in modules.dep: run depmod"
	default:
		return message.Shorten(file) + " is there, but outside the directory of the kernel's release: move it into that, and run depmod"
	}
}

// isTurnedOff reports whether an install rule stands in for a module, and does nothing.
func isTurnedOff(step *kmod.Step) bool {
	return step.Action == kmod.Install && !strings.ContainsAny(step.Command, "$`") &&
		!slices.ContainsFunc(syntax.ShellPrograms(step.Command), func(program string) bool {
			return !slices.Contains([]string{"true", "false", "echo", "logger"}, path.Base(program))
		})
}

// checkTurnedOffModule finds a listed module that cannot be loaded, because an install rule
// turns off the module or one that it needs.
func (c *checker) checkTurnedOffModule(target kmod.Target) {
	hard, _ := target.Step.Dependencies()
	for _, step := range append([]*kmod.Step{target.Step}, hard...) {
		mayBeAModule := step.File != "" || len(c.modules.Trees) == 0
		// Where the tree has no such module, the name only stands for the command.
		if isTurnedOff(step) && mayBeAModule {
			c.addf(finding.ModuleDisabled, message.Warning, target.Request.Origin, "module %s is not loaded: the install rule at %s turns %s off: delete one of the two lines",
				message.Shorten(target.Module), step.CommandOrigin, message.Shorten(step.Module))
			return
		}
	}
}

// checkBlacklistedDependencies finds a blacklisted module that is loaded for another's sake.
func (c *checker) checkBlacklistedDependencies() {
	reported := map[*kmod.Step]bool{}
	for _, step := range c.modules.Steps {
		hard, soft := step.Dependencies()
		for _, other := range append(slices.Clone(hard), soft...) {
			at, isBlacklisted := c.modules.BlacklistedAt(other.Module)
			if !isBlacklisted || other.Action != kmod.Insmod || reported[other] {
				continue
			}
			reported[other] = true
			c.addf(finding.BlacklistBypassed, message.Warning, at, "module %s is loaded all the same, as a dependency of %s: delete %s at %s, or delete this line",
				other.Module, step.Module, message.Shorten(step.Request.Name), step.Request.Origin)
		}
	}
}

// checkModuleFiles finds a module of the plan whose file the kernel would refuse.
func (c *checker) checkModuleFiles() {
	var reference *ko.Info
	for _, step := range c.modules.Steps {
		if step.Action != kmod.Insmod {
			continue
		}
		if reference == nil {
			reference = c.modules.ReferenceModule()
		}
		what := fmt.Sprintf("module %s cannot be loaded from %s", step.Module, step.File)
		switch info := step.Info(); {
		case step.LostFile() != "":
			c.add(finding.ModuleMissing, message.Error, step.Request.Origin, step.LostFile())
		case ko.IsDamage(info.Err):
			c.addf(finding.ModuleDamaged, message.Error, step.Request.Origin, "%s: %s", what, info.Err.Error())
		case ko.IsTooLarge(info.Err):
			c.addf(finding.ModuleCompressed, message.Warning, step.Request.Origin, "module %s is not checked, and loads only if the kernel can decompress it: %v",
				step.Module, info.Err)
		default:
			c.checkForeignModule(step, reference)
		}
	}
}

// checkForeignModule finds a module that was built for another kernel. Its vermagic has
// that kernel's release, and then words for the build options that must agree.
func (c *checker) checkForeignModule(step *kmod.Step, reference *ko.Info) {
	release, features := syntax.CutField(strings.Join(step.Info().Values("vermagic"), ""))
	wantedRelease, wantedFeatures := syntax.CutField(strings.Join(reference.Values("vermagic"), ""))
	// The name of a tree outside the root may be anything, or only a version.
	if name := c.modules.Release; catalogue.VersionOf(name) != 0 && !strings.HasPrefix(wantedRelease, name+".") {
		wantedRelease = name
	}
	report := func(level message.Level, builtFor, wanted string) {
		c.addf(finding.ModuleForeign, level, step.Request.Origin, "module %s in %s was built for %s, and the kernel is %s: build or install it again for this kernel",
			step.Module, step.File, message.Shorten(builtFor), message.Shorten(wanted))
	}
	architecture := step.Info().Architecture
	hasSymbolVersions := slices.Contains(syntax.Fields(features), "modversions")
	switch {
	case architecture != "" && c.build.Architecture != "" && strings.TrimSuffix(architecture, "-le") != strings.TrimSuffix(c.build.Architecture, "-le"):
		report(message.Error, architecture, c.build.Architecture)
	case release == "" || wantedRelease == "":
	case release == wantedRelease && wantedFeatures != "" && features != wantedFeatures:
		report(message.Error, message.Quote(features), message.Quote(wantedFeatures))
	case release == wantedRelease || strings.Contains(step.File, "/weak-updates/"): // those are links that a distribution has found to fit
	case hasSymbolVersions && catalogue.VersionOf(release) == catalogue.VersionOf(wantedRelease):
		report(message.Warning, release, wantedRelease) // the kernel then compares each symbol instead
	default:
		report(message.Error, release, wantedRelease)
	}
}
