package pack

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// failOnFaults makes a read that has failed the packing's error, since the image would lack
// what was not read. mayBeDenied is true of the files that only serve for advice.
func (k *packer) failOnFaults(faults []rootfs.Fault, mayBeDenied func(name string) bool) {
	for _, fault := range faults {
		isDenied := fault.Err == unix.EACCES || fault.Err == unix.EPERM
		switch {
		case isDenied && mayBeDenied(fault.Name):
		case strings.HasPrefix(fault.Name, device.Sysfs+"/"): // some devices can never be read
			k.warn(warningAbout(fault.Name, fmt.Sprintf("no driver is packed for this device, since it cannot be read: %v", fault.Err)))
		case isDenied:
			k.fail(fault.Name, fmt.Errorf("it cannot be read: %w: make it readable, or run as root", fault.Err))
		default:
			k.fail(fault.Name, fmt.Errorf("it cannot be read: %w: mend that, and try again", fault.Err))
		}
	}
}

func noFile(string) bool {
	return false
}

func (k *packer) isOutsideTheTrees(name string) bool {
	return !slices.ContainsFunc(k.modules.Trees, func(tree *kmod.Tree) bool {
		dir, _ := tree.Root.HostPath(tree.Dir)
		return strings.HasPrefix(name, dir+"/")
	})
}

// packedModules returns the modules that an addition has, and their release.
func packedModules(addition *initramfs.Addition) (release string, modules []string) {
	if addition == nil {
		return "", nil
	}
	for _, name := range addition.Names {
		if releaseOf(name) != "" && initramfs.IsModule(name) {
			release = releaseOf(name)
			modules = append(modules, kmod.NameOfFile(name))
		}
	}
	return release, modules
}

// checkNoModuleIsLost refuses to replace an addition by one that lacks a module only
// because that can no longer be found or read.
func (k *packer) checkNoModuleIsLost() error {
	release, had := packedModules(k.earlier)
	isForAnotherKernel := len(k.modules.Trees) > 0 && release != k.modules.Release
	if had == nil || k.NoModules || isForAnotherKernel {
		return nil
	}
	lose := func(what, why string) error {
		return fmt.Errorf("it would lose %s, since %s, or use --remove-from first", what, why)
	}
	if len(k.modules.Trees) == 0 && len(k.modules.Targets)+len(k.Drivers) > 0 {
		return lose("its modules", fmt.Sprintf("there is no module tree for %s: install this kernel's modules", release))
	}
	for _, step := range k.modules.Steps {
		if slices.Contains(had, step.Module) && step.File != "" && !isPackable(step) {
			return lose("the module "+step.Module, message.Shorten(step.File)+" is missing or damaged: install it again")
		}
	}
	for _, target := range k.modules.Targets {
		name := kmod.NameOfFile(target.Request.Name)
		isMissing := target.Step == nil || target.Step.Action == kmod.Missing
		if isMissing && !isLeftOutOnPurpose(target) && slices.Contains(had, name) {
			return lose("the module "+name, "that is no longer in the tree: install it again and run depmod")
		}
	}
	for _, name := range had { // nothing else shows that a soft dependency has gone
		if k.repeatsEarlier && k.modules.Locate(name).Action == kmod.Missing {
			return lose("the module "+name, "that is no longer in the tree: install it again and run depmod")
		}
	}
	return nil
}

// checkNoFirmwareIsLost is checkNoModuleIsLost for the firmware that the packed modules still name.
func (k *packer) checkNoFirmwareIsLost() error {
	if k.earlier == nil || k.NoModules || k.NoFirmware {
		return nil
	}
	provides := func(names []string, firmware string) bool {
		return slices.ContainsFunc(names, func(name string) bool {
			return strings.HasPrefix(name, firmwareDir) && needed.IsFirmwareFor(name, firmware)
		})
	}
	packed := slices.Collect(maps.Keys(k.entries))
	for _, step := range k.modules.Steps {
		for _, firmware := range step.Info().Values("firmware") {
			if provides(k.earlier.Names, firmware) && !provides(packed, firmware) {
				return fmt.Errorf("it would lose the firmware %s, since that is no longer installed: install it again, or use --remove-from first",
					message.Shorten(firmware))
			}
		}
	}
	return nil
}

func isLeftOutOnPurpose(target kmod.Target) bool {
	return target.BlacklistedAt.File != "" || target.LeftBecauseOf != ""
}

// isPackable is false for a module that a finding has called missing or damaged.
func isPackable(step *kmod.Step) bool {
	return step.File != "" && step.LostFile() == "" && !ko.IsDamage(step.Info().Err)
}
