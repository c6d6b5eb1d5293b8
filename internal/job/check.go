package job

import (
	"cmp"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// ForCheck returns the sources and the kernels for --check. The caller calls done when
// it has finished with those.
func ForCheck(o options.Options, log *message.Log) (s plan.Sources, kernels []plan.Kernel, done func()) {
	if o.IsForOtherMachine {
		s = sourcesFor(o, false)
		return s, []plan.Kernel{plan.NewImageKernel(s.Root, cmp.Or(o.KernelName, kmod.UnknownRelease), "")}, func() {}
	}
	if !o.NamesImage() {
		if live := RunningKernel(o, log); live.Sys.IsOpen() {
			live.Sys.AvoidAutomount()
			return Sources(o), []plan.Kernel{live}, live.Sys.Close
		}
	}
	s, kernel := ImageSources(o)
	for _, release := range releasesToCheck(s) {
		kernels = append(kernels, plan.NewImageKernel(s.Root, release, o.ImageCmdline))
	}
	if kernels == nil {
		kernels = []plan.Kernel{kernel}
	}
	return s, kernels, func() {}
}

// releasesToCheck lists the kernels of a root that has several, and none that is named.
func releasesToCheck(s plan.Sources) []string {
	if s.RootDir == "" || s.KernelName != "" {
		return nil
	}
	releases := plan.InstalledReleases(s.Root)
	if s.KernelConfig != "" { // it describes only one of them
		text, _ := rootfs.ReadFile(s.KernelConfig) // a pipe is left for the check to read
		config, _ := kconfig.Parse(s.KernelConfig, text)
		releases = slices.DeleteFunc(releases, func(release string) bool { return catalogue.VersionOf(release) != catalogue.VersionOf(config.Version) })
	}
	if len(releases) == 1 && len(kmod.Releases(s.Root)) < 2 {
		return nil
	}
	return releases
}
