package check

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/memory"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// findMachine gathers the facts that the catalogue's caveats depend on.
func (c *checker) findMachine() catalogue.Machine {
	machine := catalogue.Machine{Kernel: c.build, Cmdline: c.Kernel.Cmdline(), Memory: c.knownMemory(), ValueOf: c.valueAfterBoot}
	if machine.Cmdline == "" && c.cmdlines != nil {
		machine.Cmdline = c.cmdlines[0].Cmdline
	}
	if c.Kernel.IsRunning() {
		machine.HasKey = func(key string) bool { return !c.keyInfo(key).Missing }
	}
	return machine
}

// knownMemory returns the bytes that the machine has, or 0.
func (c *checker) knownMemory() (bytes uint64) {
	if c.isAboutThisMachine() {
		bytes = uint64(memory.Total())
	}
	for _, line := range c.cmdlines {
		limit, isSize := syntax.Size(strings.ToUpper(line.Last("mem")))
		if isSize && (bytes == 0 || limit < bytes) {
			bytes = limit
		}
	}
	return bytes
}

// valueAfterBoot returns what a key will hold, or "" if that is not known.
func (c *checker) valueAfterBoot(key string) (value string) {
	if c.config.Sets(key) {
		return c.config.Winner(key).Value
	}
	if live := c.keyInfo(key).Value; live != nil {
		return *live
	}
	if c.HasOperands() { // another file may set it
		return ""
	}
	value = catalogue.InitialValue(key)
	for _, line := range c.cmdlines {
		for _, s := range minimal.CmdlineSettings(line.Cmdline, line.Origin) {
			if s.Key == key {
				value = s.Value
			}
		}
	}
	return value
}

// checkAbsentKey finds a key that the kernel command line, or the lack of a patch, has taken away.
// It reports whether there is no more to say about the key.
func (c *checker) checkAbsentKey(s *minimal.Setting) (isSettled bool) {
	why := c.machine.WhyAbsent(s.Key)
	if why == "" {
		info := c.keyInfo(s.Key)
		return catalogue.IsFromPatch(s.Key) && !info.IsFromKernel && !info.Entry.IsMeasured()
	}
	if !s.Optional && !dropin.IsVendors(s.Origin.File) {
		c.addf(finding.UnknownKey, message.Warning, s.Origin, "%s does not exist: %s", keypath.ForMessage(s.Key), why)
	}
	return true
}

// checkCaveats finds a line that the kernel takes, and that does nothing or does harm.
func (c *checker) checkCaveats(s *minimal.Setting) {
	caveat, found := c.machine.CaveatFor(s.Key, s.Value)
	if !found || c.hasFinding[s.Origin] || dropin.IsVendors(s.Origin.File) {
		return
	}
	line := keypath.ForMessage(s.Key) + " = " + message.Shorten(s.Value)
	switch {
	case caveat.Consequence == catalogue.Harmful:
		c.addf(finding.BootHazard, message.Warning, s.Origin, "%s is too much: %s", line, caveat.Reason)
	case s.Optional: // it is there for other kernels
	case caveat.Consequence == catalogue.Ignored:
		c.addf(finding.NoEffect, message.Warning, s.Origin, "%s has no effect: %s", line, caveat.Reason)
	case caveat.Consequence == catalogue.Surprising:
		c.addf(finding.NoEffect, message.Notice, s.Origin, "%s may not do what it is meant to: %s", line, caveat.Reason)
	}
}
