package check

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/keypath"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// unloadedModule finds a key or value whose module will not be there at boot.
// measured is the key's module in the catalogue, or "".
func (c *checker) unloadedModule(s *minimal.Setting, measured string) (found bool) {
	if s.Optional {
		return false
	}
	needs, remedy := plan.Needs(s), ", or use --load-missing"
	if needs == nil && measured != "" {
		needs, remedy = []catalogue.Need{{Module: measured, IndicatorKey: s.Key}}, ""
	}
	for _, need := range needs {
		if c.provided(s, need) {
			continue
		}
		what, module := keypath.ForMessage(s.Key), message.Shorten(need.Module)
		if need.ForValue() {
			what += " = " + message.Shorten(s.Value)
		}
		why := "which nothing loads: add " + module + " to modules-load.d" + remedy
		if i := slices.IndexFunc(c.modules.Targets, func(t kmod.Target) bool {
			return t.Module == need.Module && t.BlacklistedAt.File != ""
		}); i >= 0 {
			why = "which is blacklisted at " + c.modules.Targets[i].BlacklistedAt.String() + ": delete one of the two lines"
		} else if len(c.modules.Trees) > 0 && !c.modules.Knows(need.Module) {
			why = "which the module tree lacks: check the spelling, or add the module"
		}
		c.add("module-not-loaded", message.Warning, s.Origin, what+" needs the module "+module+", "+why)
		found = true
	}
	return found
}

func (c *checker) provided(s *minimal.Setting, need catalogue.Need) bool {
	inTree := c.modules.Knows(need.Module)
	switch {
	case c.modules.Loads(need.Module), c.modules.IsBuiltin(need.Module):
		return true
	case c.Kernel.Provides(need) && !kmod.IsLoaded(need.Module): // the kernel has the feature without the module, so it is built in
		return true
	case inTree:
		return c.isAskedFor(s, need) && c.Root.HasProgram(c.modprobe())
	}
	// A listed module that is missing has a finding of its own.
	return catalogue.UsuallyBuiltIn(need.Module) || slices.ContainsFunc(c.Listed, func(r kmod.Request) bool {
		return strings.ReplaceAll(r.Name, "-", "_") == need.Module
	})
}

// isAskedFor reports whether the kernel asks modprobe for a module, by the time that a setting needs it.
func (c *checker) isAskedFor(s *minimal.Setting, need catalogue.Need) bool {
	return need.KernelRequestsIt || slices.ContainsFunc(catalogue.Choices, func(choice catalogue.Choice) bool {
		earlier := c.winner(choice.Key)
		return choice.KernelRequestsModule && earlier != nil && c.position(earlier) < c.position(s) && slices.Contains(choice.Modules(earlier.Value), need.Module)
	})
}

// modprobe returns the program that the kernel will ask for a module.
func (c *checker) modprobe() string {
	if s := c.config.Winner(catalogue.ModprobeKey); s != nil && !s.Exclusion {
		if _, held := c.HoldBackResult(minimal.Write{Key: catalogue.ModprobeKey, Setting: s}); !held {
			return s.Value
		}
	}
	return "/sbin/modprobe"
}

func (c *checker) listedModules() {
	for _, target := range c.modules.Targets {
		m, unresolved := c.modules.Unresolved(target)
		switch {
		case !unresolved || target.Request.Inferred:
		case target.LeftBecauseOf != "":
			c.add("held-back", message.Notice, m.Origin, m.Text)
		case target.BlacklistedAt.File != "":
			c.add("module-blacklisted", message.Warning, m.Origin, m.Text+": delete one of the two lines")
		case target.Malformed || kmod.Mistake(target.Request.Name) != "":
			c.add("module-name", message.Error, m.Origin, m.Text)
		case len(c.modules.Trees) == 0:
			c.add("module-missing", message.Warning, m.Origin, m.Text)
		default:
			c.add("module-missing", message.Error, m.Origin, m.Text)
		}
	}
	for _, step := range c.modules.Steps {
		if lost := step.LostFile(); step.Action == kmod.Insmod && lost != "" {
			c.add("module-missing", message.Error, step.Request.Origin, lost)
		}
		if info := step.Info(); step.Action == kmod.Insmod && info.IsDamaged() {
			c.add("module-damaged", message.Error, step.Request.Origin, "module "+step.Module+" cannot be loaded from "+step.File+": "+info.Err.Error())
		}
	}
}

// unreadLists finds the entries of older lists that nothing would load.
func (c *checker) unreadLists() {
	for _, request := range c.UnreadLegacyEntries() {
		what := "module " + message.Shorten(request.Name) + " is not loaded"
		if loaded, options := c.modules.Covers(request); loaded && options {
			continue
		} else if loaded {
			what = "module " + message.Shorten(request.Name) + " does not get its options"
		}
		c.add("legacy-list", message.Warning, request.Origin, what+", because this list is not read: use --legacy-modules, or move the entry to modules-load.d and modprobe.d")
	}
}
