package check

import (
	"path"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// checkHeldBack finds the settings that an initramfs does not apply. A setting that
// breaks every initrd gets a warning. The others are right for the real root, and only
// get a notice.
func (c *checker) checkHeldBack() {
	for _, candidate := range catalogue.HoldBacks {
		s := c.config.Winner(candidate.Key)
		if s == nil || s.Exclusion || !c.Scope.Includes(s, candidate.Key) {
			continue
		}
		row, found := c.HoldBackOf(candidate.Key, s.Value)
		key := keypath.ForMessage(candidate.Key)
		switch {
		case !found:
		case row.Values.MissingProgram:
			c.add(finding.BootHazard, message.Warning, s.Origin, key+": "+row.Reason+": add the program, or correct the path")
		case row.InAnyInitrd:
			c.add(finding.BootHazard, message.Warning, s.Origin, key+": "+row.Reason+": set it late in the boot, from the real root")
		case c.Initrd && c.BeyondSystemd():
			c.add(finding.HeldBack, message.Notice, s.Origin, key+" is held back where a real root follows: "+row.Reason+": the real root has to set this key")
		}
	}
}

// checkCorePattern finds a program for core dumps that the image lacks.
func (c *checker) checkCorePattern() {
	const key = "kernel/core_pattern"
	s := c.config.Winner(key)
	if s == nil || s.Exclusion || !c.Scope.Includes(s, key) {
		return
	}
	command, isPiped := strings.CutPrefix(s.Value, "|")
	program, _ := syntax.CutField(command)
	isMeantToDiscard := path.Base(program) == "false" || path.Base(program) == "true"
	if isPiped && !isMeantToDiscard && !strings.Contains(program, "%") && !c.Root.HasProgram(program) {
		c.add(finding.BootHazard, message.Warning, s.Origin, keypath.ForMessage(key)+": "+message.Shorten(program)+
			" is not in the image, so core dumps would be lost: add the program, or correct the path")
	}
}

// checkInstallCommands finds an install rule of the plan that could not run.
func (c *checker) checkInstallCommands() {
	for _, step := range c.modules.Steps {
		if step.Action != kmod.Install {
			continue
		}
		for _, program := range append([]string{kmod.Shell}, syntax.ShellPrograms(step.Command)...) {
			if !c.Root.HasProgram(program) {
				c.add(finding.InstallProgram, message.Error, step.CommandOrigin, "the install command for "+step.Module+" needs "+
					message.Shorten(program)+", which is not in the image: add it, or use softdep or blacklist")
				break
			}
		}
	}
}

// modprobePath returns the program that the kernel runs when it wants a module.
func (c *checker) modprobePath() string {
	built, _ := c.build.Config.Value("MODPROBE_PATH")
	if c.Kernel.IsRunning() || !path.IsAbs(built) {
		return c.Kernel.Modprobe()
	}
	return path.Clean(built)
}

// checkModprobeUnderStrictOvercommit finds that our modprobe link may be unable to start.
func (c *checker) checkModprobeUnderStrictOvercommit() {
	isOurs := func() bool { return c.LinkModprobe || kmod.IsOurModprobe(c.Root, c.modprobePath()) }
	if !c.TurnsOnStrictOvercommit() || c.RealRootFollows || !isOurs() {
		return
	}
	c.add(finding.BootHazard, message.Warning, c.config.Winner(memory.OvercommitKey).Origin, "with vm.overcommit_memory = 2, each run of early-sysctl as "+
		c.modprobePath()+" needs 70 MB, so on a small machine the kernel's requests for modules fail in silence: "+
		"list those modules in modules-load.d, or use another modprobe")
}
