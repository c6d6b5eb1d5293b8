package check

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// checkRules checks the lines of modprobe.d, and the options in module lists.
func (c *checker) checkRules() {
	onCmdline := c.cmdlineWords()
	given := givenOptions{}
	// checkForModule reports whether the line's name is a module's.
	checkForModule := func(line kmod.Line) bool {
		step, isBuiltIn := c.modules.Locate(line.Name), c.isBuiltInModule(line.Name)
		switch {
		case step.File != "":
			c.checkOptions(line, step)
		case isBuiltIn:
			c.checkRuleForBuiltIn(line, onCmdline)
		}
		return step.File != "" || isBuiltIn
	}
	turnedOff := c.turnedOffModules()
	c.modules.EachLine(func(line kmod.Line) {
		if line.Command == "install" || line.Command == "softdep" {
			c.checkUnusedRule(line)
		}
		if line.Command == "softdep" && !dropin.IsVendors(line.Origin.File) {
			c.checkSoftdepNames(line)
		}
		if slices.Contains([]string{"options", "blacklist", "install"}, line.Command) {
			c.hasRules = true
			if !checkForModule(line) {
				c.checkRuleForNoModule(line, turnedOff)
			}
			c.checkRepeatedOptions(line, given)
		}
	})
	for _, request := range c.Listed {
		if request.Options != "" {
			line := kmod.Line{Command: "options", Name: syntax.Underscored(request.Name), Value: request.Options, Origin: request.Origin}
			checkForModule(line)
			c.checkRepeatedOptions(line, given)
		}
	}
}

// turnedOffModules returns the names that blacklist and install lines have.
func (c *checker) turnedOffModules() map[string]bool {
	names := map[string]bool{}
	c.modules.EachLine(func(line kmod.Line) {
		if line.Command == "blacklist" || line.Command == "install" {
			names[line.Name] = true
		}
	})
	return names
}

// checkCmdlineOptions checks the modules' options on the kernel command line.
func (c *checker) checkCmdlineOptions() {
	for _, cmdline := range c.cmdlines {
		kmod.EachOptionOn(cmdline.Cmdline, func(line kmod.Line) { // there, the word before a dot need not be a module
			line.Origin = cmdline.Origin
			if step := c.modules.Locate(line.Name); step.File != "" {
				c.checkOptions(line, step)
			} else {
				c.checkBuiltInOption(line)
			}
		})
	}
}

// checkUnusedRule finds an install or softdep line that another rule takes precedence over.
func (c *checker) checkUnusedRule(line kmod.Line) {
	by, isUnused := c.modules.OverrideOf(line)
	if !isUnused {
		return
	}
	level, why := message.Warning, fmt.Sprintf("only the first %s line of a module counts, which is at %s: merge the two, or rename this file to sort first",
		line.Command, by.Origin)
	switch {
	case by.Command == "alias":
		why = fmt.Sprintf("the alias at %s comes first: name the module that it stands for", by.Origin)
	case by.Command != line.Command:
		why = fmt.Sprintf("the module has a softdep at %s, so it loads all the same: put %s in a file that sorts before that one",
			by.Origin, message.Quote(fmt.Sprintf("softdep %s pre:", line.Name)))
	case by.IsSame || dropin.IsVendors(line.Origin.File):
		level = message.Notice
	case path.Base(by.Origin.File) == "modules.softdep":
		why = fmt.Sprintf("the module's own soft dependencies come first: add %s to this line, and rename the file to sort before modules.softdep",
			message.Quote(by.Value))
	}
	c.addf(finding.RuleUnused, level, line.Origin, "%s %s is never used: %s", line.Command, message.Shorten(line.Name), why)
}

// checkSoftdepNames finds a mistyped name. One that this kernel merely lacks is no mistake.
func (c *checker) checkSoftdepNames(line kmod.Line) {
	for _, word := range append([]string{line.Name}, syntax.Fields(line.Value)...) {
		name := syntax.Underscored(word)
		if syntax.IsComment(word) {
			return
		}
		if strings.Contains(name, ":") || glob.Is(name) || c.modules.Lookup(name) != nil {
			continue
		}
		what := fmt.Sprintf("softdep %s matches no module", message.Shorten(word))
		switch {
		case strings.Contains(name, ",") && !strings.Contains(name, "("):
			c.addf(finding.RuleName, message.Error, line.Origin, "%s: separate the names with spaces", what)
		case kmod.IsModuleFile(path.Base(name)):
			c.addf(finding.RuleName, message.Error, line.Origin, "%s: it is a file name: write %s", what, message.Shorten(kmod.NameOfFile(name)))
		default:
			if meant := c.intendedModule(name); meant != "" {
				c.addf(finding.RuleName, message.Warning, line.Origin, "%s: did you mean %s?", what, meant)
			}
		}
	}
}

// checkRuleForBuiltIn reports a rule that only a loadable module would obey.
func (c *checker) checkRuleForBuiltIn(line kmod.Line, onCmdline map[string]bool) {
	// Distributions blacklist these for all kernels, knowing that some have them built in.
	var blacklistedEverywhere = []string{"microcode", "vesafb"}
	what := fmt.Sprintf("%s %s has no effect, because the module is built in", line.Command, message.Shorten(line.Name))
	if dropin.IsVendors(line.Origin.File) { // its files serve all kernels
		return
	}
	if line.Command != "options" {
		if !slices.Contains(blacklistedEverywhere, line.Name) {
			c.addf(finding.RuleBuiltin, message.Warning, line.Origin, "%s: build the kernel without it, or delete the line", what)
		}
		return
	}
	options, isWellFormed := c.splitOptions(line)
	var words []string
	for _, option := range options {
		if !onCmdline[line.Name+"."+option.Name+"="+option.Value] {
			words = append(words, line.Name+"."+option.Word)
		}
	}
	if isWellFormed && words != nil {
		c.addf(finding.RuleBuiltin, message.Warning, line.Origin, "%s: put %s on the kernel command line", what, message.Shorten(strings.Join(words, " ")))
	}
}

// checkRuleForNoModule checks a rule whose name is not that of a module of this kernel. As
// such that is no mistake, since one file serves many kernels.
func (c *checker) checkRuleForNoModule(line kmod.Line, turnedOff map[string]bool) {
	what := fmt.Sprintf("%s %s matches no module", line.Command, message.Shorten(line.Name))
	modules := slices.DeleteFunc(c.modules.Lookup(line.Name), func(module string) bool { return module == line.Name })
	isModule := func(name string) bool { return c.modules.Locate(name).File != "" || c.modules.IsBuiltin(name) }
	switch {
	case line.Command == "options" && len(modules) == 1: // an alias passes its options on
		if step := c.modules.Locate(modules[0]); step.File != "" {
			c.checkOptions(line, step)
		}
	case line.Command != "blacklist" && len(modules) > 0:
	case nameMistake(line) != "" && len(modules) == 0:
		c.addf(finding.RuleName, message.Error, line.Origin, "%s: %s", what, nameMistake(line))
	case dropin.IsVendors(line.Origin.File):
	case len(modules) > 0 && !isKernelsAlias(line.Name): // it may be a module of older kernels
	case len(modules) > 0 && !slices.ContainsFunc(modules, isModule): // "alias NAME off" has done what was meant
	case len(modules) > 0:
		c.addf(finding.RuleName, message.Warning, line.Origin,
			"%s: it is an alias of %s, and a blacklist takes only a module's own name: write that, if the whole module is meant",
			what, message.Shorten(strings.Join(modules, " and ")))
	default:
		c.checkRuleForUnknownName(line, what, turnedOff)
	}
}

// checkRuleForUnknownName finds a module's old name, or a typo.
func (c *checker) checkRuleForUnknownName(line kmod.Line, what string, turnedOff map[string]bool) {
	succession, hasSuccessor := catalogue.SuccessionOf(line.Name, cmp.Or(c.build.Version, catalogue.OldestLikely))
	if hasSuccessor {
		coversBothNames := line.Command != "options" && (turnedOff[succession.New] || succession.New == "")
		if !coversBothNames {
			c.addf(finding.RuleName, message.Warning, line.Origin, "%s: %s", what, succession.Describe())
		}
		return
	}
	if meant := c.moduleWithTheseParameters(line); meant != "" {
		c.addf(finding.RuleName, message.Error, line.Origin, "%s: did you mean %s?", what, meant)
	} else if meant := c.intendedModule(line.Name); meant != "" {
		c.addf(finding.RuleName, message.Warning, line.Origin, "%s: did you mean %s?", what, meant)
	} else if line.Command == "options" {
		c.checkOptionsWithoutModule(line)
	}
}

// isKernelsAlias reports whether a name is of a kind that the kernel asks for, and that no module ever had.
func isKernelsAlias(name string) bool {
	prefixes := []string{"fs_", "net_pf_", "rtnl_link_", "char_major_", "block_major_", "crypto_", "netdev_", "tty_ldisc_", "bt_proto_"}
	return strings.Contains(name, ":") || slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// checkOptionsWithoutModule checks what is wrong on any kernel, and says what cannot be told of one without modules.
func (c *checker) checkOptionsWithoutModule(line kmod.Line) {
	_, isWellFormed := c.splitOptions(line)
	if isWellFormed && c.mayBeBuiltIn(line.Name) {
		c.addf(finding.RuleBuiltin, message.Notice, line.Origin,
			"options %s has no effect on a kernel without modules: if this kernel has that driver, which is not known, put its options on the kernel command line",
			message.Shorten(line.Name))
	}
}

// nameMistake says what is wrong with a name that no module could have, or returns "".
func nameMistake(line kmod.Line) string {
	name := line.Name
	const nameCharacters = "abcdefghijklmnopqrstuvwxyz0123456789_"
	bare := strings.Trim(name, "\"'`<>;:,.\u2018\u2019\u201c\u201d")
	before, _, hasDot := strings.Cut(bare, ".")
	isPatternOrAlias := glob.Is(name) || strings.Contains(name, ":")
	switch {
	case strings.Trim(strings.ToLower(name), nameCharacters) == "":
		return ""
	case strings.HasSuffix(bare, ".ko") || strings.Contains(bare, ".ko.") || strings.Contains(bare, "/"):
		return "it is a file name: write " + message.Shorten(kmod.NameOfFile(bare))
	case bare != "" && strings.Trim(strings.ToLower(bare), nameCharacters) == "":
		return fmt.Sprintf("write %s, with nothing around it", message.Shorten(bare))
	case line.Command == "install" && isPatternOrAlias:
		return ""
	case strings.ContainsAny(name, ",;") && !strings.Contains(name, "="):
		return line.Command + " takes one module: write a line for each"
	case glob.Is(name):
		return line.Command + " takes no wildcard: write a line for each module"
	case strings.Contains(name, "#"):
		return "the comment is read as part of the name: move it to a line of its own"
	case line.Command == "options" && hasDot && strings.Contains(name, "="):
		return fmt.Sprintf("that is the form for the kernel command line: put a space after %s, in place of the dot", message.Shorten(before))
	case strings.Contains(name, "="):
		return fmt.Sprintf("write the module's name after %s, with no =", line.Command)
	case strings.Contains(name, ":"): // an alias
		return ""
	}
	return "a module's name has only letters, digits, - and _: retype it"
}
