package kmod

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// AddDevices extends the plan by the drivers for devices, each driver once. Most
// devices have none that is a module, and nothing is said about those.
func (p *Plan) AddDevices(devices []device.Device) {
	drivers := map[string][]string{} // by alias
	for _, d := range devices {
		alias, balanced := normalize(d.Alias)
		if !balanced || alias == "" {
			continue
		}
		if _, isKnown := drivers[alias]; !isKnown {
			drivers[alias] = p.lookupLoadable(alias)
		}
		request := Request{Name: d.Alias, Origin: message.Origin{File: d.Path}, ForDevice: true}
		for _, module := range drivers[alias] {
			p.DevicesOf[module] = append(p.DevicesOf[module], d.Path)
			if !p.targeted[module] && !p.IsBuiltin(module) {
				p.addTarget(request, alias, module)
			}
		}
	}
}

// WaitsForDevices reports whether a request is for a file system, or for UBI or what is built on that. UBI
// attaches the flash of its mtd= option only as it loads, so the chip must have been found by then.
func (p *Plan) WaitsForDevices(request Request) bool {
	const ubi = "ubi"
	name, _ := normalize(request.Name)
	return slices.ContainsFunc(p.lookupLoadable(name), func(module string) bool {
		return module == ubi || slices.Contains(p.Locate(module).needNames, ubi) || p.lookupLoadable("fs_"+module) != nil
	})
}

// NextRound empties a plan that has been run, for the devices that its drivers
// have brought. A driver that has had its turn is not added again.
func (p *Plan) NextRound() {
	p.Steps, p.Targets, p.aliases = nil, nil, nil
	p.steps = map[string]*Step{}
}

func (p *Plan) hasDriversForDevices() bool {
	return slices.ContainsFunc(p.Targets, func(t Target) bool { return t.Request.ForDevice })
}

// The kernel numbers interfaces and disks as they come, so the drivers that may bring
// one must load in the same order at each boot. A driver's directory can rule that
// out. Any other driver, such as a bus's, may bring both.
var (
	interfaceDirs          = []string{"/drivers/net/"}
	diskDirs               = []string{"/drivers/ata/", "/drivers/block/", "/drivers/nvme/", "/drivers/scsi/"}
	dirsWithoutDisksOrNICs = []string{
		"/kernel/arch/", "/kernel/crypto/", "/kernel/lib/", "/kernel/fs/", "/kernel/sound/", "/drivers/acpi/", "/drivers/char/",
		"/drivers/cpufreq/", "/drivers/crypto/", "/drivers/edac/", "/drivers/firmware/", "/drivers/gpu/", "/drivers/hid/", "/drivers/hwmon/",
		"/drivers/input/", "/drivers/leds/", "/drivers/powercap/", "/drivers/thermal/", "/drivers/video/", "/drivers/watchdog/",
	}
)

// mayBringInterface is false for a mere dependency, so libraries load in parallel.
func (p *Plan) mayBringInterface(step *Step) bool {
	return p.targeted[step.Module] && !isInAny(step.File, dirsWithoutDisksOrNICs) && !isInAny(step.File, diskDirs)
}

// mayBringDisk is false for a mere dependency too.
func (p *Plan) mayBringDisk(step *Step) bool {
	return p.targeted[step.Module] && !isInAny(step.File, dirsWithoutDisksOrNICs) && !isInAny(step.File, interfaceDirs)
}
