package job

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Job is one piece of work: the options of the Go package, and those that only the
// command has.
type Job struct {
	// ImageCmdline is the kernel command line of the image under Root, for a check.
	ImageCmdline host.Cmdline
	Options
	// Program is the name that it was started under.
	Program                  string
	NoEtc, SystemConf, Watch bool
	// RealRootFollows states that the initrd will mount another root.
	RealRootFollows bool
	// Save and Revert are the files of --save and --revert.
	Save, Revert string
	// IsInit is set if the work is done for the system's PID 1, and IsAddition if that stands in for an image's /init.
	IsInit, IsAddition bool
	// Unmount is --unmount, which every packed image boots with.
	Unmount bool
	Version string
}

// BeyondSystemd is what the program does under any name but systemd-sysctl and systemd-modules-load.
var BeyondSystemd = plan.BeyondSystemd{
	ExpandsVariables:  true, // $INTERFACE in a key
	ReadsMarkedLines:  true, // the lines that packing has hidden from other programs
	MustList:          true, // a directory that cannot be listed is a failure
	HasFlagsFile:      true, // --check reads the options that a system boots with
	HoldsBack:         true, // in an initrd, what could stop the boot waits for the real root
	ObeysBuilders:     true, // the blacklists of dracut and initramfs-tools count
	Preloads:          true, // what a driver will ask for is loaded ahead of it, if no modprobe would answer
	KeepsRecord:       true, // a boot leaves a record, and the views compare the files with it
	WritesTriggers:    true, // a line may write a write-only key
	ComparesNumbers:   true, // 0x3c equals 60, and a number that the kernel alters gets a notice
	Retries:           true, // a value that another key's bound has refused is written again after that key
	KeepsNamedKeys:    true, // a key that a later write changes is written again or reported
	NamesLackOfRights: true, // a user who is not root is told that nothing was applied
	AwaitsInterfaces:  true, // with our udev rule, the key of a missing interface is pending
}

// Sources returns what a run reads.
func (j *Job) Sources() plan.Sources {
	return j.sources(true)
}

func (j *Job) sources(isRunningBoot bool) plan.Sources {
	s := plan.Sources{
		Root: rootfs.Root(strings.TrimSuffix(j.Root, "/")), NoEtc: j.NoEtc, Operands: j.Files, Lines: j.Lines,
		LoadMissing: j.LoadMissing, Coldplug: j.Coldplug, Legacy: j.LegacyModules, Network: j.Network, SystemConf: j.SystemConf, Watch: j.Watch,
	}
	s.Scope.Interfaces = j.Interfaces
	for _, prefix := range j.Prefixes {
		s.Scope.Prefixes = append(s.Scope.Prefixes, keypath.NormalizeArgument(prefix))
	}

	readsSystemFiles := len(j.Files)+len(j.Lines) == 0
	switch path.Base(j.Program) {
	case "systemd-sysctl":
		s.SysctlD = readsSystemFiles
		s.ModulesLoad = *cmp.Or(j.Modules, new(false))
	case "systemd-modules-load":
		s.Operands, s.Lines = nil, nil
		if *cmp.Or(j.Modules, new(true)) {
			s.ModulesLoad, s.ModuleFiles = readsSystemFiles, j.Files
		}
	default:
		s.SysctlD = readsSystemFiles
		s.ModulesLoad = *cmp.Or(j.Modules, new(readsSystemFiles && s.Scope.IsAll()))
		s.ExtraFiles, s.IsMainJob = readsSystemFiles, readsSystemFiles
		s.BeyondSystemd = BeyondSystemd
	}
	j.detectInitrd(&s, isRunningBoot)
	if dir, _ := unix.Getenv("CREDENTIALS_DIRECTORY"); dir != "" && s.SysctlD {
		s.Credential = dir + "/sysctl.extra"
	}
	return s
}

// RunningKernel returns the running kernel. Without /proc it has no keys, which is an
// error if there are settings to read.
func (j *Job) RunningKernel(s plan.Sources, log *message.Log) *plan.RunningKernel {
	sys, err := minimal.OpenProcSys()
	if err != nil && (s.SysctlD || len(s.Operands)+len(s.Lines) > 0) {
		log.Add(message.Message{Level: message.Error, Text: err.Error(), Err: unix.ENOENT})
	}
	return plan.NewRunningKernel(sys, j.Kernel)
}

// namesImage reports whether the options point away from the running system.
func (j *Job) namesImage() bool {
	return j.Root != "" || j.Kernel != ""
}

// ImageSources returns the sources and the kernel of an image, which has no credential.
// Without --root or --kernel, the image is one for the running system.
func (j *Job) ImageSources() (plan.Sources, plan.Kernel) {
	s := j.sources(false)
	s.Credential = ""
	if j.namesImage() {
		return s, plan.NewImageKernel(s.Root, j.Kernel, j.ImageCmdline)
	}
	return s, plan.NewImageKernel(s.Root, kmod.Release(""), host.ReadCmdline())
}

// ForCheck returns the sources and the kernels for --check. The caller calls done when
// it has finished with those.
func (j *Job) ForCheck(log *message.Log) (s plan.Sources, kernels []plan.Kernel, done func()) {
	if !catalogue.Included {
		log.Say(message.Notice, "this tiny build has no catalogue of keys, and does not check values, an image's keys, the rules in modprobe.d or the kernel command line: use the full build")
	}
	if !j.namesImage() {
		s = j.Sources()
		if live := j.RunningKernel(s, log); live.Sys.IsOpen() {
			return s, []plan.Kernel{live}, live.Sys.Close
		}
	}
	s, kernel := j.ImageSources()
	if !catalogue.Included { // the tiny build checks one kernel
		return s, []plan.Kernel{kernel}, func() {}
	}
	releases := plan.InstalledReleases(s.Root)
	if j.KernelConfig != "" { // it describes only one of them
		text, _ := rootfs.ReadFile(j.KernelConfig) // a pipe is left for the check to read
		config, _ := kconfig.Parse(j.KernelConfig, text)
		releases = slices.DeleteFunc(releases, func(release string) bool { return catalogue.VersionOf(release) != catalogue.VersionOf(config.Version) })
	}
	if j.Root == "" || j.Kernel != "" || len(releases) == 0 || len(releases) == 1 && len(kmod.Releases(s.Root)) < 2 {
		return s, []plan.Kernel{kernel}, func() {}
	}
	for _, release := range releases {
		kernels = append(kernels, plan.NewImageKernel(s.Root, release, j.ImageCmdline))
	}
	return s, kernels, func() {}
}
