// Package job turns the options into the sources to read and the kernel to ask.
package job

import (
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Sources returns what a run reads.
func Sources(o options.Options) plan.Sources {
	s := sourcesFor(o, true)
	if dir := os.Getenv("CREDENTIALS_DIRECTORY"); dir != "" && s.ReadsSysctlD() {
		s.Credential = dir + "/sysctl.extra"
	}
	return s
}

func sourcesFor(o options.Options, isRunningBoot bool) plan.Sources {
	s := plan.Sources{Options: o, Root: rootfs.Root(strings.TrimSuffix(o.RootDir, "/"))}
	s.RealRootFollows = false // until it is clear that this is an initrd
	detectInitrd(&s, o.RealRootFollows, isRunningBoot)
	return s
}

// RunningKernel returns the running kernel. Without /proc it has no keys, which is an
// error if there are settings to read.
func RunningKernel(o options.Options, log *message.Log) *plan.RunningKernel {
	sys, err := minimal.OpenProcSys()
	if err != nil && o.ActsAs != options.SystemdModulesLoad {
		log.Add(message.Message{Level: message.Error, Text: err.Error(), Err: unix.ENOENT})
	}
	return plan.NewRunningKernel(sys, o.KernelName)
}

// ImageSources returns the sources and the kernel of an image, which has no credential.
// Without --root or --kernel, the image is one for the running system.
func ImageSources(o options.Options) (plan.Sources, plan.Kernel) {
	s := sourcesFor(o, false)
	if o.NamesImage() {
		return s, plan.NewImageKernel(s.Root, o.KernelName, o.ImageCmdline)
	}
	return s, plan.NewImageKernel(s.Root, kmod.Release(""), host.ReadCmdline())
}

// ForCheck returns the sources and the kernels for --check. The caller calls done when
// it has finished with those.
func ForCheck(o options.Options, log *message.Log) (s plan.Sources, kernels []plan.Kernel, done func()) {
	if catalogue.IsEmpty() {
		log.Say(message.Notice, "this tiny build has no catalogue of keys, and does not check values or an image's keys: use the full build")
	}
	if !o.NamesImage() {
		if live := RunningKernel(o, log); live.Sys.IsOpen() {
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
