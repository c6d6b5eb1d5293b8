package check

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/known"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// unloadedModule finds a key or value whose module will not be there at boot.
// measured is the key's module in the catalogue, or "".
func (c *checker) unloadedModule(s *minimal.Setting, measured string) (found bool) {
	if s.Optional {
		return false
	}
	needs, advice := plan.Needs(s), ", or use --load-missing"
	if needs == nil && measured != "" {
		needs, advice = []known.Need{{Module: measured, Witness: s.Key}}, ""
	}
	for _, need := range needs {
		if c.provided(s, need) {
			continue
		}
		what, module := minimal.Shown(s.Key), diag.Shorten(need.Module)
		if need.ForValue() {
			what += " = " + diag.Shorten(s.Value)
		}
		why := "which nothing loads: add " + module + " to modules-load.d" + advice
		if i := slices.IndexFunc(c.modules.Targets, func(t kmod.Target) bool {
			return t.Module == need.Module && t.BlacklistedAt.File != ""
		}); i >= 0 {
			why = "which is blacklisted at " + c.modules.Targets[i].BlacklistedAt.String() + ": delete one of the two lines"
		} else if len(c.modules.Trees) > 0 && !c.modules.Knows(need.Module) {
			why = "which the module tree lacks: check the spelling, or add the module"
		}
		c.add("module-not-loaded", diag.Warning, s.Origin, what+" needs the module "+module+", "+why)
		found = true
	}
	return found
}

func (c *checker) provided(s *minimal.Setting, need known.Need) bool {
	inTree := c.modules.Knows(need.Module)
	switch {
	case c.modules.Loads(need.Module), c.modules.IsBuiltin(need.Module):
		return true
	case c.Kernel.Provides(need) && !kmod.Running{}.Has(need.Module): // there, yet no module
		return true
	case inTree:
		return c.isAskedFor(s, need) && c.Root.HasProgram(c.modprobe())
	}
	// A listed module that is missing has a finding of its own.
	return known.UsuallyBuiltIn(need.Module) || slices.ContainsFunc(c.Listed, func(r kmod.Request) bool {
		return strings.ReplaceAll(r.Name, "-", "_") == need.Module
	})
}

// isAskedFor reports whether the kernel asks modprobe for a module, by the time that a setting needs it.
func (c *checker) isAskedFor(s *minimal.Setting, need known.Need) bool {
	return need.Asked || slices.ContainsFunc(known.Choices, func(choice known.Choice) bool {
		earlier := c.winner(choice.Key)
		return choice.Asks && earlier != nil && c.place(earlier) < c.place(s) && slices.Contains(choice.Modules(earlier.Value), need.Module)
	})
}

// modprobe gives the program that the kernel will ask for a module.
func (c *checker) modprobe() string {
	if s := c.config.Winner(known.ModprobeKey); s != nil && !s.Exclusion {
		if _, held := c.Hold(minimal.Write{Key: known.ModprobeKey, Setting: s}); !held {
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
			c.add("held-back", diag.Notice, m.Origin, m.Text)
		case target.BlacklistedAt.File != "":
			c.add("module-blacklisted", diag.Warning, m.Origin, m.Text+": delete one of the two lines")
		case target.Malformed || kmod.Mistake(target.Request.Name) != "":
			c.add("module-name", diag.Error, m.Origin, m.Text)
		case len(c.modules.Trees) == 0:
			c.add("module-missing", diag.Warning, m.Origin, m.Text)
		default:
			c.add("module-missing", diag.Error, m.Origin, m.Text)
		}
	}
	for _, step := range c.modules.Steps {
		if lost := step.LostFile(); step.Action == kmod.Insmod && lost != "" {
			c.add("module-missing", diag.Error, step.Request.Origin, lost)
		}
		if info := step.Info(); step.Action == kmod.Insmod && info.IsDamaged() {
			c.add("module-damaged", diag.Error, step.Request.Origin, "module "+step.Module+" cannot be loaded from "+step.File+": "+info.Err.Error())
		}
	}
}

// unreadLists finds the entries of older lists that nothing would load.
func (c *checker) unreadLists() {
	for _, request := range c.Unread() {
		what := "module " + diag.Shorten(request.Name) + " is not loaded"
		if loaded, options := c.modules.Covers(request); loaded && options {
			continue
		} else if loaded {
			what = "module " + diag.Shorten(request.Name) + " does not get its options"
		}
		c.add("legacy-list", diag.Warning, request.Origin, what+", as this list is not read: use --legacy-modules, or move the entry to modules-load.d and modprobe.d")
	}
}
