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
		case row.Values.MissingProgram && c.IsForOtherMachine:
		case row.Values.MissingProgram:
			c.addf(finding.BootHazard, message.Warning, s.Origin, "%s: %s: add the program, or correct the path", key, row.Reason)
		case row.InAnyInitrd:
			c.addf(finding.BootHazard, message.Warning, s.Origin, "%s: %s: set it late in the boot, from the real root", key, row.Reason)
		case c.Initrd && c.BeyondSystemd():
			c.addf(finding.HeldBack, message.Notice, s.Origin, "%s is held back where a real root follows: %s: the real root has to set this key",
				key, row.Reason)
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
	if isPiped && !isMeantToDiscard && !strings.Contains(program, "%") && !c.hasProgram(program) {
		c.addf(finding.BootHazard, message.Warning, s.Origin, "%s: %s is not in the image, so core dumps would be lost: add the program, or correct the path",
			keypath.ForMessage(key), message.Shorten(program))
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
	c.addf(finding.BootHazard, message.Warning, c.config.Winner(memory.OvercommitKey).Origin,
		"with vm.overcommit_memory = 2, each run of early-sysctl as %s needs 70 MB, so on a small machine the kernel's requests for modules fail in silence: list those modules in modules-load.d, or use another modprobe",
		c.modprobePath())
}
