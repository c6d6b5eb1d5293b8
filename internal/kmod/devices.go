package kmod

import (
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/device"
	"github.com/early-sysctl/early-sysctl/internal/message"
)

// AddDevices extends the plan by the drivers for devices, each driver once. Most
// devices have none that is a module, and nothing is said about those.
func (p *Plan) AddDevices(devices []device.Device) {
	seen := map[string]bool{}
	for _, d := range devices {
		alias, balanced := normalize(d.Alias)
		if !balanced || seen[alias] {
			continue
		}
		seen[alias] = true
		request := Request{Name: d.Alias, Origin: message.Origin{File: d.Path}, ForDevice: true}
		for _, module := range p.lookupLoadable(alias) {
			if !p.targeted[module] && !p.IsBuiltin(module) {
				p.addTarget(request, alias, module)
			}
		}
	}
}

// NextRound empties a plan that has been run, for the devices that its drivers
// have brought. A driver that has had its turn is not added again.
func (p *Plan) NextRound() {
	p.Steps, p.Targets, p.aliases = nil, nil, nil
	p.steps = map[string]*Step{}
}

// namelessDirs hold drivers that never bring a network interface or a disk, or a bus for one.
var namelessDirs = [...]string{
	"/kernel/arch/", "/kernel/crypto/", "/kernel/lib/", "/kernel/fs/", "/kernel/net/", "/kernel/sound/", "/drivers/acpi/", "/drivers/char/",
	"/drivers/cpufreq/", "/drivers/crypto/", "/drivers/edac/", "/drivers/firmware/", "/drivers/gpu/", "/drivers/hid/", "/drivers/hwmon/",
	"/drivers/input/", "/drivers/leds/", "/drivers/powercap/", "/drivers/thermal/", "/drivers/video/", "/drivers/watchdog/",
}

// stepsThatNameDevices returns the drivers that must load one at a time, if the plan
// has any for devices. The kernel numbers interfaces and disks as they come, so
// their order must be the same at each boot. What they depend on may load in parallel.
func (p *Plan) stepsThatNameDevices() []*Step {
	if !slices.ContainsFunc(p.Targets, func(t Target) bool { return t.Request.ForDevice }) {
		return nil
	}
	var steps []*Step
	for _, target := range p.Targets {
		if target.Step != nil && !isInAny(target.Step.File, namelessDirs[:]) {
			steps = append(steps, target.Step)
		}
	}
	return steps
}
