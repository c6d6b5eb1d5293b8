package pack

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/board"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/inspect/needed"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

// presentDevices stands, among Request.Drivers, for the drivers of this machine's devices.
const presentDevices = "present"

var driversOrigin = message.Origin{File: "--pack-drivers"}

// planDrivers adds Request.Drivers to the modules to pack, and returns what is wrong
// with them. The boot loads a driver only if its device is there.
func (k *packer) planDrivers() (problems []message.Message) {
	warn := func(text string) {
		problems = append(problems, message.Message{Level: message.Warning, Origin: driversOrigin, Text: text})
	}
	note := func(text string) {
		problems = append(problems, message.Message{Level: message.Notice, Origin: driversOrigin, Text: text})
	}
	mayHaveDrivers := len(k.Drivers) > 0 || k.NoModules || k.facts.hasModules
	if k.Coldplug && !mayHaveDrivers {
		// Only a notice, since a module tree may come into the image in another way.
		return []message.Message{{
			Level: message.Notice, Origin: message.Origin{File: "--coldplug"},
			Text: "no driver is packed: name them with --pack-drivers, unless the image has its own",
		}}
	}

	first := len(k.modules.Targets)
	var deviceTrees []needed.DeviceTree
	for _, name := range k.driverNames() {
		switch deviceTree, isDeviceTree := needed.ParseDeviceTree(name); {
		case name == presentDevices:
			k.fail("--pack-drivers="+presentDevices, k.planPresentDrivers(warn))
		case isDeviceTree:
			deviceTrees = append(deviceTrees, deviceTree)
		case deviceTrees != nil && board.IsClass(name) && k.nameInTree(name) == "":
			warn(fmt.Sprintf("there is no module %s: to choose more nodes, name the file again: write %s:%s",
				name, message.Shorten(path.Base(deviceTrees[0].File)), name))
		default:
			k.modules.Add(kmod.Request{Name: cmp.Or(k.nameInTree(name), name), Origin: driversOrigin})
		}
	}
	problems = append(problems, k.planDeviceTrees(deviceTrees)...)
	var drivers []*kmod.Step
	for _, target := range k.modules.Targets[first:] {
		if m, hasProblem := k.problemOf(target); hasProblem {
			problems = append(problems, m)
		} else if target.Step != nil {
			drivers = append(drivers, target.Step)
		}
	}
	drivers, phrases, blacklisted := k.addCompanions(drivers)
	for _, step := range drivers {
		isDeviceless := step.File != "" && !kmod.IsDeviceDriver(step.Info()) && !step.Request.ForDevice
		if isDeviceless && !slices.Contains(k.deviceless, step.Module) {
			k.deviceless = append(k.deviceless, step.Module)
		}
	}
	if phrases != nil {
		note("added " + strings.Join(phrases, "; "))
	}
	for _, name := range blacklisted {
		at, _ := k.modules.BlacklistedAt(name)
		note(fmt.Sprintf("%s is blacklisted at %s and is left out, though the root may need it", name, at))
	}
	if k.deviceless != nil && k.plan.ReadsModuleLists() {
		note(fmt.Sprintf("each boot loads %s, since no device would ask for that", strings.Join(k.deviceless, ", ")))
	}
	return problems
}

// problemOf says why a driver is not packed.
func (k *packer) problemOf(target kmod.Target) (m message.Message, hasProblem bool) {
	m, isUnresolved := k.modules.Unresolved(target)
	isNotInTree := target.Module == "" && target.LeftBecauseOf == "" && len(k.modules.Trees) > 0
	switch {
	case target.BlacklistedAt.File != "" && !target.Request.ForDevice:
		m.Level, m.Text = message.Warning, fmt.Sprintf("module %s is not packed: it is blacklisted at %s: delete that line, or leave the name out",
			message.Shorten(target.Request.Name), target.BlacklistedAt)
	case isUnresolved && isNotInTree:
		what := fmt.Sprintf("module %s was not found", message.Shorten(target.Request.Name))
		if module, isItsDriver := k.intendedDriver(target.Request.Name); isItsDriver {
			m.Text = fmt.Sprintf("%s: that is the name of a driver in the module %s: write %s", what, module, module)
		} else if module != "" {
			m.Text = fmt.Sprintf("%s: did you mean %s?", what, module)
		}
	case isUnresolved:
	case target.Step.LostFile() != "":
		m.Text = target.Step.LostFile()
	case ko.IsDamage(target.Step.Info().Err):
		m.Text = fmt.Sprintf("module %s is not packed: %v", target.Module, target.Step.Info().Err)
	default:
		return m, false
	}
	return m, m.Level <= message.Notice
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
		return fmt.Errorf("the modules are for %s, and this machine's devices are those of %s: name the drivers instead", tree, machine)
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
	for _, dir := range []string{"/", "/bin/", "/sbin/", "/usr/bin/", "/usr/sbin/", "/bbin/"} {
		if slices.ContainsFunc([]string{"modprobe", "kmod", "busybox", "toybox"}, func(name string) bool { return image.Exists(dir + name) }) {
			return true
		}
	}
	return false
}
