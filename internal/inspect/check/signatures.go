package check

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// whySignaturesAreEnforced names what makes the kernel refuse an unsigned module, or returns "".
func (c *checker) whySignaturesAreEnforced() string {
	config := c.build.Config
	if config.State("MODULE_SIG") == kconfig.Off {
		return ""
	}
	for _, option := range []string{"MODULE_SIG_FORCE", "LOCK_DOWN_KERNEL_FORCE_INTEGRITY", "LOCK_DOWN_KERNEL_FORCE_CONFIDENTIALITY"} {
		if config.State(option) == kconfig.On {
			return "it is built with CONFIG_" + option
		}
	}
	for _, line := range c.cmdlines {
		isOn, _ := kmod.KernelBool(line.Last("module.sig_enforce"))
		if isOn || line.HasFlag("module.sig_enforce") {
			return "module.sig_enforce is on its command line"
		}
		level := line.Last("lockdown")
		isLockedDown := level == "integrity" || level == "confidentiality"
		if isLockedDown && config.State("SECURITY_LOCKDOWN_LSM") != kconfig.Off {
			return "lockdown is on its command line"
		}
	}
	if !c.isAboutThisMachine() {
		return ""
	}
	if rootfs.ReadValue("/sys/module/module/parameters/sig_enforce") == "Y" {
		return "this machine enforces signatures"
	}
	if levels := rootfs.ReadValue("/sys/kernel/security/lockdown"); levels != "" && !strings.Contains(levels, "[none]") {
		return "this machine is locked down, as it is under Secure Boot"
	}
	return ""
}

// checkSignatures finds a module that the kernel will refuse for having no signature. It does not judge whose one is.
func (c *checker) checkSignatures(steps []*kmod.Step) {
	if len(steps) == 0 {
		return
	}
	why := c.whySignaturesAreEnforced()
	for _, step := range steps {
		if why != "" && step.Action == kmod.Insmod && step.Info().Architecture != "" && step.Info().Err == nil && !step.Info().IsSigned {
			c.addf(finding.ModuleUnsigned, message.Error, step.Request.Origin,
				"module %s in %s has no signature, and the kernel will refuse it, because %s: sign it with a key that the kernel trusts", step.Module, step.File, why)
		}
	}
}
