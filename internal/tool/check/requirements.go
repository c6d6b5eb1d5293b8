package check

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/dropin"
	"github.com/early-sysctl/early-sysctl/internal/host"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/syntax"
)

// What early-sysctl needs of a machine. docs/requirements.md says how each was measured.
const (
	oldestKernel catalogue.Version = 3002
	leastMemory                    = 42 << 20
)

var requiredOptions = [...]struct{ name, without string }{
	{"CONFIG_BINFMT_ELF", "early-sysctl cannot start"},
	{"CONFIG_FUTEX", "early-sysctl cannot start"},
	{"CONFIG_PROC_SYSCTL", "no setting can be applied"},
}

// requirements finds what shows that early-sysctl could not run on the machine.
func (c *checker) requirements() {
	fallsShort := func(file, text string) {
		c.add("requirement", message.Warning, message.Origin{File: file}, text)
	}
	release := c.Kernel.Release()
	version := catalogue.VersionOf(release)
	if version != 0 && version < oldestKernel {
		fallsShort("/lib/modules/"+release, "early-sysctl cannot start on Linux "+version.String()+": use "+oldestKernel.String()+" or later")
	}

	configFile := c.kernelConfigFile()
	config := "\n" + c.Root.Value(configFile) + "\n"
	for _, option := range &requiredOptions {
		if strings.Contains(config, "\nCONFIG_") && !strings.Contains(config, "\n"+option.name+"=y") {
			fallsShort(configFile, option.without+" on a kernel without "+option.name+": turn that option on")
		}
	}

	given := c.Kernel.Cmdline().Last("mem")
	size, isSize := syntax.Size(syntax.Upper(given))
	if isSize && size < leastMemory {
		fallsShort(host.CmdlineOrigin.File, "early-sysctl cannot start with mem="+given+": give the machine 42 MiB or more")
	}

	const flagsFile = "/etc/early-sysctl.flags"
	startsAsInit := c.Root.Exists(flagsFile) && c.Root.Exists("/init")
	if startsAsInit && host.BuilderOf(c.Root.Exists) == host.UnknownBuilder && !c.Root.HasNode("/dev/null") && !c.Root.HasNode("/dev/console") {
		fallsShort(flagsFile, "the image has neither /dev/null nor /dev/console, so early-sysctl cannot start as init "+
			"on a machine without a console: add /dev/null to the image")
	}
}

// kernelConfigFile returns the path of the kernel's build configuration in the
// image, or "". A kernel without modules has no tree that would give its release.
func (c *checker) kernelConfigFile() string {
	if release := c.Kernel.Release(); release != "" {
		return "/boot/config-" + release
	}
	var found []string
	for _, name := range (&dropin.Reader{Root: c.Root}).List("/boot") {
		if strings.HasPrefix(name, "config-") {
			found = append(found, "/boot/"+name)
		}
	}
	if len(found) != 1 {
		return ""
	}
	return found[0]
}
