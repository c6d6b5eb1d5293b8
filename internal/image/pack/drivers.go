package pack

import (
	"errors"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// presentDevices stands, among Request.Drivers, for the drivers of this machine's devices.
const presentDevices = "present"

var driversOrigin = message.Origin{File: "--pack-drivers"}

// planDrivers adds Request.Drivers to the modules to pack, and returns what is wrong
// with them. No list names them, so the boot loads one only if its device is there.
func (k *packer) planDrivers() (problems []message.Message) {
	warn := func(text string) {
		problems = append(problems, message.Message{Level: message.Warning, Origin: driversOrigin, Text: text})
	}
	if k.Coldplug && len(k.Drivers) == 0 && !k.NoModules && !k.facts.hasModules {
		// Only a notice, since a module tree may come into the image in another way.
		return []message.Message{{
			Level: message.Notice, Origin: message.Origin{File: "--coldplug"},
			Text: "no driver is packed: name them with --pack-drivers, unless the image has its own",
		}}
	}

	first := len(k.modules.Targets)
	for _, name := range k.Drivers {
		if name == presentDevices {
			k.fail("--pack-drivers="+presentDevices, k.planPresentDrivers(warn))
		} else {
			k.modules.Add(kmod.Request{Name: name, Origin: driversOrigin})
		}
	}
	for _, target := range k.modules.Targets[first:] {
		m, isUnresolved := k.modules.Unresolved(target)
		switch {
		case isUnresolved && m.Level <= message.Notice:
			problems = append(problems, m)
		case target.Step == nil || target.Step.File == "":
		case target.Step.LostFile() != "":
			warn(target.Step.LostFile())
		case ko.IsDamage(target.Step.Info().Err):
			warn("module " + target.Module + " is not packed: " + target.Step.Info().Err.Error())
		case !target.Request.ForDevice && target.Step.Info().Values("alias") == nil && !k.LinkModprobe:
			warn("module " + target.Module + " names no device, so --coldplug will not load it: list it in modules-load.d")
		}
	}
	return problems
}

// planPresentDrivers adds the drivers for this machine's devices, and leaves their names in
// k.present. A refresh also keeps those that were there before, since it may run in a chroot,
// or while a disk is unplugged.
func (k *packer) planPresentDrivers(warn func(text string)) error {
	scanner := device.NewScanner(device.Sysfs)
	before := presentBefore(k.earlier)
	tree, machine := k.modules.ReferenceModule().Architecture, host.KernelArchitecture()
	isForThisMachine := tree == "" || host.CanRun(machine, tree) || host.CanRun(tree, machine)
	canScan := scanner.IsMounted() && isForThisMachine
	switch {
	case len(k.modules.Trees) == 0:
		warn("no driver is packed for this machine's devices: " + k.modules.WhyNoTree())
		return nil
	case canScan || before != nil:
	case !isForThisMachine:
		return errors.New("the modules are for " + tree + ", and this machine's devices are those of " + machine + ": name the drivers instead")
	default:
		return errors.New("this machine's devices cannot be found: mount sysfs on " + device.Sysfs)
	}

	first := len(k.modules.Targets)
	if canScan {
		k.modules.AddDevices(scanner.Scan())
	}
	for _, target := range k.modules.Targets[first:] {
		k.present = append(k.present, target.Module)
	}
	if k.repeatsEarlier || !canScan {
		for _, name := range before {
			if !slices.Contains(k.present, name) {
				k.modules.Add(kmod.Request{Name: name, Origin: driversOrigin, ForDevice: true})
				k.present = append(k.present, name)
			}
		}
	}
	return nil
}

// presentBefore returns the drivers that "present" stood for in an earlier addition. Version 0.3
// did not note them, so there it may have been any of the modules.
func presentBefore(earlier *initramfs.Addition) []string {
	if earlier == nil {
		return nil
	}
	if earlier.Present != nil {
		return earlier.Present
	}
	for _, option := range earlier.Options {
		names, isDrivers := strings.CutPrefix(option, "--pack-drivers=")
		if isDrivers && slices.Contains(strings.Split(names, ","), presentDevices) {
			_, modules := packedModules(earlier)
			return modules
		}
	}
	return nil
}

// mayHaveModprobe reports whether an image has a modprobe, or a program that could be
// installed as one at boot. Our link would then be in its way.
func mayHaveModprobe(image *initramfs.Contents) bool {
	for _, dir := range [...]string{"/", "/bin/", "/sbin/", "/usr/bin/", "/usr/sbin/", "/bbin/"} {
		if slices.ContainsFunc([]string{"modprobe", "kmod", "busybox", "toybox"}, func(name string) bool { return image.Exists(dir + name) }) {
			return true
		}
	}
	return false
}
