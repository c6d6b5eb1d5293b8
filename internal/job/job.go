package job

import (
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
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
	Options
	// Program is the name that it was started under.
	Program                  string
	NoEtc, SystemConf, Watch bool
	// RealRootFollows states that the initrd will mount another root.
	RealRootFollows bool
	// Save and Revert are the files of --save and --revert.
	Save, Revert string
	// IsInit is set if the work is done for the system's PID 1.
	IsInit bool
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
		s.ModulesLoad = valueOr(j.Modules, false)
	case "systemd-modules-load":
		s.Operands, s.Lines = nil, nil
		if valueOr(j.Modules, true) {
			s.ModulesLoad, s.ModuleFiles = readsSystemFiles, j.Files
		}
	default:
		s.SysctlD = readsSystemFiles
		s.ModulesLoad = valueOr(j.Modules, readsSystemFiles && s.Scope.IsAll())
		s.Ifsysctl = readsSystemFiles
		s.OwnName = true
	}
	j.detectInitrd(&s, isRunningBoot)
	if dir, _ := unix.Getenv("CREDENTIALS_DIRECTORY"); dir != "" && s.SysctlD {
		s.Credential = dir + "/sysctl.extra"
	}
	return s
}

func valueOr(choice *bool, otherwise bool) bool {
	if choice == nil {
		return otherwise
	}
	return *choice
}

// RunningKernel returns the running kernel. Without /proc it has no keys, which is an
// error if there are settings to read.
func (j *Job) RunningKernel(s plan.Sources, log *message.Log) plan.RunningKernel {
	sys, err := minimal.OpenProcSys()
	if err != nil && (s.SysctlD || len(s.Operands)+len(s.Lines) > 0) {
		log.Say(message.Error, err.Error())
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
		return s, plan.NewImageKernel(s.Root, j.Kernel, "")
	}
	return s, plan.NewImageKernel(s.Root, kmod.Release(""), host.ReadCmdline())
}

// ForCheck returns the sources and the kernel for --check. The caller calls done when
// it has finished with the kernel.
func (j *Job) ForCheck(log *message.Log) (s plan.Sources, k plan.Kernel, done func()) {
	done = func() {}
	if !j.namesImage() {
		s = j.Sources()
		if live := j.RunningKernel(s, log); live.Sys.IsOpen() {
			k, done = live, live.Sys.Close
		}
	}
	if k == nil {
		s, k = j.ImageSources()
	}
	if !catalogue.Included {
		log.Say(message.Notice, "this tiny build has no catalogue of keys, and does not check values, an image's keys, the rules in modprobe.d or the kernel command line: use the full build")
	}
	s.KeepLines = true
	return s, k, done
}
