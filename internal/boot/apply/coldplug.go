package apply

import (
	"fmt"
	"path"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// coldplug goes on from a first round of drivers, for as long as those bring more devices. It loads
// afterDevices once the probes have settled, and so while the kernel may still be looking for a slow disk.
func (r *Runner) coldplug(modules *kmod.Plan, scanner *device.Scanner, afterDevices []kmod.Request) {
	var served []string // the devices whose drivers we have loaded
	for !r.Loader.IsCanceled() {
		for _, step := range r.newDrivers {
			served = append(served, modules.DevicesOf[step.Module]...)
		}
		r.loadPHYDrivers(modules)
		devices := scanner.Scan()
		if devices == nil {
			device.AwaitProbes(served)
			devices = scanner.Scan()
		}
		if devices == nil {
			r.loadInNextRound(modules, afterDevices)
			afterDevices = nil
			devices = scanner.Await()
		}
		if devices == nil {
			break
		}
		modules.NextRound()
		modules.AddDevices(devices)
		r.load(modules)
	}
	r.loadInNextRound(modules, afterDevices) // which reports them, if the run has been canceled
	r.reportWaitingDevices(modules, syntax.Distinct(served))
}

func (r *Runner) loadInNextRound(modules *kmod.Plan, requests []kmod.Request) {
	if requests == nil {
		return
	}
	modules.NextRound()
	for _, request := range requests {
		modules.Add(request)
	}
	r.load(modules)
}

// LoadDrivers loads the drivers for devices that have just been plugged in.
func (r *Runner) LoadDrivers(p *plan.Plan, devices []device.Device) {
	modules := p.DriversFor(devices)
	defer modules.Close()
	r.load(modules)
	r.loadPHYDrivers(modules)
}

// loadPHYDrivers does for the new Ethernet drivers what a modprobe would have done while they probed.
// Where a device does not show its PHY, it loads them all. A device that has failed without the
// PHY's driver, or has made do with the generic one, is then probed again.
func (r *Runner) loadPHYDrivers(modules *kmod.Plan) {
	var wanted []device.Device
	var toProbe []string
	for _, step := range r.newDrivers {
		for i := 0; len(step.LaterPHYs) > 0 && i < len(modules.DevicesOf[step.Module]); i++ {
			dir := modules.DevicesOf[step.Module][i]
			phys := device.PHYsBelow(dir)
			needsAll := phys == nil
			for _, phy := range phys {
				needsAll = needsAll || phy.Alias == ""
				wanted = append(wanted, phy.Device)
				hasGenericDriver := strings.HasPrefix(device.Driver(phy.Path), "Generic")
				if phy.Port != "" && hasGenericDriver && (phy.Alias == "" || modules.Lookup(phy.Alias) != nil) {
					toProbe = append(toProbe, phy.Port)
				}
			}
			for j := 0; needsAll && j < len(step.LaterPHYs); j++ {
				wanted = append(wanted, device.Device{Path: dir, Alias: step.LaterPHYs[j]})
			}
			if device.Driver(dir) == "" {
				toProbe = append(toProbe, dir)
			}
		}
	}
	if wanted != nil {
		modules.NextRound()
		modules.AddDevices(wanted)
		r.load(modules)
	}
	r.newDrivers = nil
	for _, dir := range syntax.Distinct(toProbe) {
		_ = rootfs.WriteValue(dir+"/driver/unbind", path.Base(dir)) // it may have no driver
		if err := rootfs.WriteValue(dir+"/subsystem/drivers_probe", path.Base(dir)); err != nil {
			r.Log.Add(message.Message{Level: message.Warning, Origin: message.Origin{File: dir}, Text: fmt.Sprintf("it could not be probed again with its PHY's driver: %v", err)})
		}
	}
}
