package job

import (
	"cmp"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/kernel"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
	"github.com/early-sysctl/early-sysctl/internal/plan"
	"github.com/early-sysctl/early-sysctl/internal/run"
)

// Job is the options, and what only the command can ask for.
type Job struct {
	Options
	// Program is the name that it was started under.
	Program           string
	NoEtc, SystemConf bool
	// RealRootFollows states that the initrd will mount another root.
	RealRootFollows bool
	// IsInit is set if the work is done for the system's PID 1.
	IsInit bool
}

// Sources gives what a run reads.
func (j *Job) Sources() plan.Sources {
	return j.sources(true)
}

func (j *Job) sources(isRunningBoot bool) plan.Sources {
	s := plan.Sources{
		Root: conf.Root(strings.TrimSuffix(j.Root, "/")), NoEtc: j.NoEtc, Operands: j.Files, Lines: j.Lines,
		LoadMissing: j.LoadMissing, Legacy: j.LegacyModules, Network: j.Network, SystemConf: j.SystemConf,
	}
	s.Scope.Interfaces = j.Interfaces
	for _, prefix := range j.Prefixes {
		s.Scope.Prefixes = append(s.Scope.Prefixes, minimal.NormalizeArgument(prefix))
	}

	whole := len(j.Files)+len(j.Lines) == 0
	switch path.Base(j.Program) {
	case "systemd-sysctl":
		s.SysctlD, s.ModulesLoad = whole, either(j.Modules, false)
	case "systemd-modules-load":
		if s.Operands, s.Lines = nil, nil; either(j.Modules, true) {
			s.ModulesLoad, s.ModuleFiles = whole, j.Files
		}
	default:
		s.SysctlD, s.ModulesLoad = whole, either(j.Modules, whole && s.Scope.IsAll())
		s.Ifsysctl, s.Variables, s.Careful = whole, true, true
	}
	j.detectInitrd(&s, isRunningBoot)
	if dir, _ := unix.Getenv("CREDENTIALS_DIRECTORY"); dir != "" && s.SysctlD {
		s.Credential = dir + "/sysctl.extra"
	}
	return s
}

func either(choice *bool, otherwise bool) bool {
	if choice == nil {
		return otherwise
	}
	return *choice
}

// Live gives the running kernel. Without /proc it has no keys, which is an
// error if there are settings to read.
func (j *Job) Live(s plan.Sources, log *diag.Log) kernel.Live {
	sys, err := minimal.OpenProcSys()
	if err != nil && (s.SysctlD || len(s.Operands)+len(s.Lines) > 0) {
		log.Say(diag.Error, err.Error())
	}
	return kernel.Live{Sys: sys, Modules: j.Kernel}
}

// Runner gives a runner that loads modules in this process's own threads.
func (j *Job) Runner(k kernel.Live, log *diag.Log) *run.Runner {
	return &run.Runner{
		Sys: k.Sys, Log: log, Strict: j.Strict, Verify: j.Verify, Jobs: cmp.Or(max(j.Jobs, 0), kmod.DefaultJobs()),
		Loader: kmod.Running{InstallTimeout: kmod.InstallTimeout, Output: unix.Stderr},
	}
}

// namesImage reports whether the options point away from the running system.
func (j *Job) namesImage() bool {
	return j.Root != "" || j.Kernel != ""
}

// ForImage gives what to read for an image, which has no credential. Unless the
// options name another, it is one for the running system.
func (j *Job) ForImage() (plan.Sources, kernel.Kernel) {
	s := j.sources(false)
	s.Credential = ""
	if j.namesImage() {
		return s, kernel.NewImage(s.Root, j.Kernel, "")
	}
	return s, kernel.NewImage(s.Root, kmod.Release(""), conf.ReadCmdline())
}

// ForCheck gives what to read in order to check it. done lets go of the kernel.
func (j *Job) ForCheck(log *diag.Log) (s plan.Sources, k kernel.Kernel, done func()) {
	done = func() {}
	if !j.namesImage() {
		s = j.Sources()
		if live := j.Live(s, log); live.Sys.IsOpen() {
			k, done = live, live.Sys.Close
		}
	}
	if k == nil {
		s, k = j.ForImage()
	}
	if !catalogue.Included {
		log.Say(diag.Notice, "this tiny build has no catalogue of keys, so values, and an image's keys, are not checked: use the full build")
	}
	s.KeepLines = true
	return s, k, done
}
