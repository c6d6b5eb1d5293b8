// Package options has the one value that says what the user has asked for. The command line
// and the Go package fill it in, and everything else reads it.
package options

import (
	"path"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// Options says what to do. The zero Options is early-sysctl with no arguments.
// A field that is named after an option has the meaning that the manual page gives it.
type Options struct {
	ActsAs Program

	// RootDir is --root. Unlike "", "/" makes the system count as an image.
	RootDir string
	// KernelName is --kernel: a release, or the path of a module tree.
	KernelName string
	// Files and Lines are the operands, which take the place of the system's files.
	Files, Lines []string
	// ListFiles and RuleFiles are the operands of --check that belong in modules-load.d and in modprobe.d.
	ListFiles, RuleFiles []string
	// IsForOtherMachine is set if the operands of --check have nothing to do with this system.
	// AllListFiles then has the module lists of all the folders that are checked.
	IsForOtherMachine bool
	AllListFiles      []string
	NoEtc             bool
	Selection
	Coldplug, SystemConf bool
	// StatedInitrd is --initrd, or nil. RealRootFollows is set if the initrd is known to mount another root.
	StatedInitrd    *bool
	RealRootFollows bool

	Strict, Verify bool
	Jobs           int
	Watch, Unmount bool
	// Save and Revert are the files that those options name.
	Save, Revert string

	// Kind is that of the operands of --check, if it is not to be taken from their folders' names.
	Kind         dropin.Format
	KernelConfig string
	Ignore       []string
	// ImageCmdline is the kernel command line that the image under RootDir boots with.
	ImageCmdline host.Cmdline

	// Binary is the file to pack as the program, or "" for this one. With MayBeTiny, the tiny build may stand in for that.
	Binary    string
	MayBeTiny bool
	// NoBinary, NoModules and NoFirmware are --pack-omit: they leave those to a builder that has its own way.
	NoBinary, NoModules, NoFirmware bool
	// Drivers are the words of --pack-drivers.
	Drivers []string
	// LinkModprobe is set if the image is to get early-sysctl as its modprobe.
	LinkModprobe bool

	// IsInit is set if the work is done for the system's PID 1, and IsAddition if that stands in for an image's /init.
	IsInit, IsAddition bool
	// Version is that of the command, for the boot's record.
	Version string
}

// Selection has the options that decide which of the system's lines count. The boot's record keeps it.
type Selection struct {
	Scope minimal.Scope
	// Modules is --modules or --no-modules, or nil.
	Modules                             *bool
	LegacyModules, Network, LoadMissing bool
}

// Program is the program whose job is done.
type Program uint8

// The programs.
const (
	EarlySysctl Program = iota
	SystemdSysctl
	SystemdModulesLoad
)

// ProgramNamed returns the program that the name of a binary, or of a link to it, stands for.
func ProgramNamed(name string) Program {
	switch path.Base(name) {
	case "systemd-sysctl":
		return SystemdSysctl
	case "systemd-modules-load":
		return SystemdModulesLoad
	}
	return EarlySysctl
}

// BeyondSystemd is the one switch for all that systemd's programs do not do. docs/differences.md lists that.
func (o *Options) BeyondSystemd() bool {
	return o.ActsAs == EarlySysctl
}

// HasOperands reports whether files or lines are named.
func (o *Options) HasOperands() bool {
	return len(o.Files)+len(o.Lines)+len(o.ListFiles)+len(o.RuleFiles) > 0
}

// IsMainJob reports whether this is a run under our own name, on the system's files.
func (o *Options) IsMainJob() bool {
	return o.BeyondSystemd() && !o.HasOperands()
}

// ReadsSysctlD reports whether the system's settings are read.
func (o *Options) ReadsSysctlD() bool {
	return o.ActsAs != SystemdModulesLoad && !o.HasOperands()
}

// ReadsModuleLists reports whether the modules of modules-load.d and the kernel command line are asked for.
func (o *Options) ReadsModuleLists() bool {
	switch {
	case o.ActsAs == SystemdModulesLoad && o.HasOperands(): // they are its lists
		return false
	case o.Modules != nil:
		return *o.Modules
	case o.ActsAs == SystemdModulesLoad:
		return true
	}
	return o.IsMainJob() && o.Scope.IsAll()
}

// EffectiveSelection returns the selection with no choice left open.
func (o *Options) EffectiveSelection() Selection {
	selection := o.Selection
	selection.Modules = new(o.ReadsModuleLists())
	return selection
}

// NamesImage reports whether the options point away from the running system.
func (o *Options) NamesImage() bool {
	return o.RootDir != "" || o.KernelName != ""
}

// SettingFiles returns the named files that have settings.
func (o *Options) SettingFiles() []string {
	if o.ActsAs == SystemdModulesLoad {
		return nil
	}
	return o.Files
}

// ModuleFiles returns the named files that are lists of modules.
func (o *Options) ModuleFiles() []string {
	isTurnedOff := o.Modules != nil && !*o.Modules
	if o.ActsAs != SystemdModulesLoad || isTurnedOff {
		return o.ListFiles
	}
	return o.Files
}
