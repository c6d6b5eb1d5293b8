package check

import (
	"fmt"
	"os"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/glob"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Cmdline is a kernel command line, or a part of one, and where it is written.
type Cmdline struct {
	host.Cmdline
	Origin message.Origin
}

// findCmdlines returns the running kernel's command line, or those that an image has.
func (c *checker) findCmdlines() []Cmdline {
	if c.IsForOtherMachine {
		return nil
	}
	hasOwnCmdline := c.Kernel.IsRunning() || c.Kernel.Cmdline() != ""
	if c.Root == "" && hasOwnCmdline {
		return []Cmdline{{c.Kernel.Cmdline(), host.CmdlineOrigin}}
	}
	found := CmdlinesIn(&dropin.Reader{Root: c.Root})
	mayUseBuiltInCmdline := found == nil || found[0].Origin != host.CmdlineOrigin
	if text, line := c.build.Config.Value("CMDLINE"); text != "" && mayUseBuiltInCmdline {
		found = append(found, Cmdline{host.Cmdline(text), message.Origin{File: c.build.Config.File, Line: line}})
	}
	return found
}

// pointAtCmdlineFile moves the findings about an image's kernel command line to the file that has it.
func (c *checker) pointAtCmdlineFile() {
	for i, f := range c.findings {
		if f.Origin.File == host.CmdlineOrigin.File && len(c.cmdlines) == 1 {
			c.findings[i].Origin = message.Origin{File: c.cmdlines[0].Origin.File, Line: max(c.cmdlines[0].Origin.Line, 1)}
		}
	}
}

// CmdlinesIn returns $SYSTEMD_PROC_CMDLINE, or else the kernel command lines in an image's files.
func CmdlinesIn(reader *dropin.Reader) (found []Cmdline) {
	if given, isGiven := os.LookupEnv("SYSTEMD_PROC_CMDLINE"); isGiven {
		return []Cmdline{{host.Cmdline(given), host.CmdlineOrigin}}
	}
	for _, file := range []string{"/etc/kernel/cmdline", "/boot/cmdline.txt", "/boot/firmware/cmdline.txt"} {
		const longest = 1 << 16 // far more than any kernel takes
		text := reader.Read(dropin.Flags, file)
		syntax.Lines(file, text[:min(len(text), longest)], reader.Problem, func(at message.Origin, line string) {
			found = append(found, Cmdline{host.Cmdline(line), at})
		})
	}
	return found
}

// cmdlineWords returns each NAME=VALUE of the command lines, spelled as kmod.Option has them.
func (c *checker) cmdlineWords() map[string]bool {
	words := map[string]bool{}
	for _, line := range c.cmdlines {
		for _, option := range kmod.ParseOptions(string(line.Cmdline)) {
			words[option.Name+"="+option.Value] = true
		}
	}
	return words
}

// checkCmdlineSettings checks each sysctl.KEY=VALUE. The kernel applies those once, just
// before it starts init, so no module has been loaded.
func (c *checker) checkCmdlineSettings() {
	const since catalogue.Version = 5008
	if !c.ReadsSysctlD() { // the check is not about the whole boot
		return
	}
	for _, line := range c.cmdlines {
		for _, s := range minimal.CmdlineSettings(line.Cmdline, line.Origin) {
			what := "sysctl." + keypath.ForMessage(s.Key)
			switch why := c.whyTooEarly(s); {
			case !c.Scope.MayInclude(s):
			case c.build.Version != 0 && c.build.Version < since:
				c.addf(finding.CmdlineTooEarly, message.Warning, s.Origin, "%s is ignored before Linux %s: move it to sysctl.d", what, since)
			case glob.Is(s.Key):
				c.addf(finding.UnknownKey, message.Warning, s.Origin, "%s is ignored, because the kernel expands no glob: move it to sysctl.d", what)
			case c.isMisspelled(s):
				c.checkSpelling(s)
			case c.checkRemovedKey(s) || c.checkCompiledOut(s, c.matches(s)):
			case why != "":
				c.addf(finding.CmdlineTooEarly, message.Warning, s.Origin, "%s is applied before %s", what, why)
			default:
				c.checkSpelling(s)
				c.checkKey(s)
				c.checkOverriddenByFile(s, what)
			}
		}
	}
}

// whyTooEarly names what a setting needs that comes only after init has started, or returns "".
func (c *checker) whyTooEarly(s *minimal.Setting) string {
	for _, need := range c.needsOf(s, c.keyInfo(s.Key).Entry.Module) {
		if !c.isBuiltIn(need) {
			module := message.Shorten(need.Module)
			return fmt.Sprintf("the module %s is loaded: move it to sysctl.d, and add %s to modules-load.d", module, module)
		}
	}
	name := keypath.InterfaceOf(s.Key)
	live := c.keyInfo(s.Key).Value
	hasWorked := live != nil && minimal.SameFields(*live, s.Value)
	if name == "" || name == "lo" || hasWorked {
		return ""
	}
	if c.hasNoModules() && c.Kernel.HasInterface(name) { // its driver can only be built in
		return ""
	}
	return fmt.Sprintf("the interface %s exists, unless its driver is built in and the kernel gives it that name: move it to sysctl.d", message.Shorten(name))
}

func (c *checker) checkOverriddenByFile(s *minimal.Setting, what string) {
	if winner := c.winner(s.Key); winner != nil && !minimal.SameFields(winner.Value, s.Value) {
		c.addf(finding.CmdlineOverridden, message.Warning, s.Origin, "%s=%s is then set to %s by %s: delete one of the two",
			what, message.Shorten(s.Value), message.Shorten(winner.Value), winner.Origin)
	}
}
