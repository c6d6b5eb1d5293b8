package check

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// findBuild gathers what shows the kernel's version, architecture and configuration.
func (c *checker) findBuild() catalogue.Kernel {
	release := c.Kernel.Release()
	if inBoot := plan.ReleasesInBoot(c.Root); release == "" && len(inBoot) == 1 && !c.IsForOtherMachine {
		release = inBoot[0]
	}
	config := c.readConfig(c.KernelConfig, release)
	if c.Kernel.IsRunning() {
		build := catalogue.Running()
		build.Config = config
		return build
	}
	build := catalogue.Kernel{Config: config, Version: cmp.Or(catalogue.VersionOf(config.Version), catalogue.VersionOf(release))}
	build.Architecture = config.Architecture()
	if build.Architecture == "" {
		build.Architecture = cmp.Or(c.modules.ReferenceModule().Architecture, host.ArchitectureInRelease(release))
	}
	if build.Architecture == "" && !c.IsForOtherMachine {
		build.Architecture = host.ArchitectureOfPrograms(c.Root, record.Program)
		build.MayBe64Bit = host.Has32BitKernel(build.Architecture)
	}
	return build
}

// readConfig reads the named file, or else the first that is there of the usual ones.
func (c *checker) readConfig(named, release string) kconfig.Config {
	type place struct {
		root rootfs.Root
		file string
	}
	var places []place
	if c.Kernel.IsRunning() && decompress.Included {
		places = append(places, place{rootfs.System, "/proc/config.gz"})
	}
	if release != "" {
		places = append(places, place{c.Root, "/boot/config-" + release})
	}
	for _, tree := range c.modules.Trees {
		places = append(places, place{tree.Root, tree.Dir + "/config"})
	}

	level := message.Warning
	var file, content string
	var err error
	if named != "" {
		file, level = named, message.Error
		content, err = rootfs.ReadStream(named)
	} else if i := slices.IndexFunc(places, func(p place) bool { return p.root.Exists(p.file) }); i >= 0 {
		file = places[i].file
		content, _, err = places[i].root.Read(file)
	} else {
		return kconfig.Config{}
	}
	var config kconfig.Config
	if err == nil {
		config, err = kconfig.Parse(file, content)
	}
	if err != nil {
		c.addf(finding.Input, level, message.Origin{File: file}, "the kernel's configuration is not read: %v: give the kernel's .config with --kernel-config", err)
	}
	return config
}

// describeUnknowns says what could not be checked for lack of facts about an image's kernel, and how to give them.
func (c *checker) describeUnknowns() []string {
	var unknown []string
	hasKeys := len(c.settings) > 0 && !c.Kernel.IsRunning()
	hasModules := len(c.modules.Targets) > 0 || c.hasRules
	if hasKeys && c.build.Version == 0 {
		unknown = append(unknown, "its version")
	}
	lacksWordSize := c.build.Architecture == "" || c.build.MayBe64Bit
	if hasKeys && lacksWordSize {
		unknown = append(unknown, "its word size")
	}
	if hasKeys && !c.build.Config.IsComplete {
		unknown = append(unknown, "its build options")
	}
	if hasModules && !c.hasBuiltinList && !c.build.Config.IsComplete {
		unknown = append(unknown, "its built-in modules")
	}

	if c.mayLackDecompressor {
		unknown = append(unknown, "whether it decompresses modules, which the tiny build cannot")
	}
	var sentences []string
	if catalogue.IsEmpty() {
		sentences = append(sentences, "this tiny build has no catalogue of keys, and does not check values or an image's keys: use the full build")
	}
	if unknown != nil {
		remedy := "give its .config with --kernel-config=FILE"
		if c.build.Config.File != "" {
			remedy = c.build.Config.File + " is a defconfig or a fragment, so give the whole .config with --kernel-config=FILE"
		}
		sentences = append(sentences, fmt.Sprintf("some checks were skipped, because this is unknown about the kernel: %s: %s", strings.Join(unknown, ", "), remedy))
	}
	hasUncheckedRule := len(c.modules.Trees) == 0 && c.hasRules && !c.hasNoModules()
	if hasUncheckedRule || c.hasUncheckedModule {
		sentences = append(sentences, "the modules' names and options are not checked: give a module tree with --kernel")
	}
	if len(c.SettingFiles()) > 0 && c.RootDir != "" {
		sentences = append(sentences, "the named files are not compared with the root's own settings: for that, put them into it, and name none")
	}
	configured, released := catalogue.VersionOf(c.build.Config.Version), catalogue.VersionOf(c.Kernel.Release())
	if configured != 0 && released != 0 && configured != released && !c.Kernel.IsRunning() {
		sentences = append(sentences, fmt.Sprintf("the findings may be wrong, because %s is of Linux %s, and the kernel is %s", c.build.Config.File, configured, released))
	}
	if len(c.SettingFiles()) > 0 && !c.IsForOtherMachine && c.config.Len() == 0 && len(c.findings) == 0 {
		sentences = append(sentences, "there is no setting in "+message.Shorten(strings.Join(c.SettingFiles(), " or ")))
	}
	return sentences
}

// hasNoModules reports whether the kernel is known to be unable to load a module.
func (c *checker) hasNoModules() bool {
	return c.build.Config.State("MODULES") == kconfig.Off
}
