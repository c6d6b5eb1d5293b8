package pack

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/device"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/message"
	"github.com/early-sysctl/early-sysctl/internal/tool/initramfs"
)

// presentDevices stands, among Request.Drivers, for the drivers of this machine's devices.
const presentDevices = "present"

// planDrivers adds Request.Drivers to the modules to pack, and returns what is wrong
// with them. No list names them, so the boot loads one only if its device is there.
func (k *packer) planDrivers() (problems []message.Message) {
	origin := message.Origin{File: "--pack-drivers"}
	warn := func(text string) {
		problems = append(problems, message.Message{Level: message.Warning, Origin: origin, Text: text})
	}
	imageHasModules := k.Image != nil && k.Image.Releases != nil
	if k.Coldplug && len(k.Drivers) == 0 && !k.NoModules && !imageHasModules {
		// Only a notice, since a module tree may come into the image in another way.
		return []message.Message{{
			Level: message.Notice, Origin: message.Origin{File: "--coldplug"},
			Text: "no driver is packed: name them with --pack-drivers, unless the image has its own",
		}}
	}

	first := len(k.modules.Targets)
	scanner := device.NewScanner(device.Sysfs)
	for _, name := range k.Drivers {
		switch {
		case name != presentDevices:
			k.modules.Add(kmod.Request{Name: name, Origin: origin})
		case !scanner.IsMounted():
			warn("this machine's devices cannot be found: mount sysfs on " + device.Sysfs)
		case len(k.modules.Trees) == 0:
			warn("no driver is packed for this machine's devices: " + k.modules.WhyNoTree())
		default:
			k.modules.AddDevices(scanner.Scan())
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
		case target.Step.Info().IsDamaged():
			warn("module " + target.Module + " is not packed: " + target.Step.Info().Err.Error())
		case !target.Request.ForDevice && target.Step.Info().Values("alias") == nil && !k.LinkModprobe:
			warn("module " + target.Module + " names no device, so --coldplug will not load it: list it in modules-load.d")
		}
	}
	return problems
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
