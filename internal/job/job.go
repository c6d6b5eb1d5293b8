// Package job turns the options into the sources to read and the kernel to ask.
package job

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/options"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// Sources returns what a run reads.
func Sources(o options.Options) plan.Sources {
	s := sourcesFor(o, true)
	if s.IsMainJob() && s.ReadsModuleLists() {
		s.Coldplug = s.Coldplug || record.IsPackedForColdplug(s.Root)
	}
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
