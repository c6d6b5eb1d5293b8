package device

import (
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/timer"
)

// On a board, a device needs others first: clocks, regulators, GPIO lines. The kernel calls those
// its suppliers, and puts its probe off until each has a driver.

// MissingSupplier returns a supplier without a driver, of a device that has none either. It follows
// the chain to the one that waits for no other. Its Path is "" if it has not even appeared.
func MissingSupplier(dir string) (missing Device, isWaiting bool) {
	const longestChain = 10
	for range longestChain {
		suppliers := suppliersOf(dir)
		i := slices.IndexFunc(suppliers, func(supplier string) bool {
			return Driver(supplier) == "" && AliasIn(ueventOf(supplier)) != "" // a device of a class never has a driver
		})
		if Driver(dir) != "" || i < 0 {
			break
		}
		dir, isWaiting = suppliers[i], true
		missing = Device{dir, AliasIn(ueventOf(dir))}
	}
	return missing, isWaiting || rootfs.ReadValue(dir+"/waiting_for_supplier") == "1"
}

// IsUnclaimed reports whether a node of the device tree has no driver.
func IsUnclaimed(dir string) bool {
	return Driver(dir) == "" && strings.HasPrefix(AliasIn(ueventOf(dir)), "of:")
}

// NodePath returns a device's path in the device tree, or "".
func NodePath(dir string) string {
	for _, variable := range ueventOf(dir) {
		if nodePath, ok := strings.CutPrefix(variable, "OF_FULLNAME="); ok {
			return nodePath
		}
	}
	return ""
}

func suppliersOf(dir string) (suppliers []string) {
	for _, link := range list(dir) {
		if strings.HasPrefix(path.Base(link), "supplier:") {
			suppliers = append(suppliers, resolve(resolve(link)+"/supplier"))
		}
	}
	return suppliers
}

// AwaitProbes waits a moment for the devices whose last supplier has just come. The kernel
// probes those in the background.
func AwaitProbes(dirs []string) {
	isDue := func(dir string) bool {
		_, isWaiting := MissingSupplier(dir)
		return Driver(dir) == "" && !isWaiting && suppliersOf(dir) != nil
	}
	for until := timer.Now() + 500*time.Millisecond; slices.ContainsFunc(dirs, isDue) && timer.Now() < until; {
		timer.Sleep(20 * time.Millisecond)
	}
}

// PHY is the transceiver of an Ethernet port. It has an ID, but no MODALIAS.
type PHY struct {
	// Its Alias is "" if the ID does not tell the driver.
	Device
	// Port is the device whose interface uses it already, or "".
	Port string
}

// PHYsBelow returns the PHYs on the buses of a device.
func PHYsBelow(dir string) (phys []PHY) {
	for _, link := range list(Sysfs + "/bus/mdio_bus/devices") {
		phy := PHY{Device: Device{Path: resolve(link)}}
		id, err := strconv.ParseUint(rootfs.ReadValue(link+"/phy_id"), 0, 32)
		if err != nil || !strings.HasPrefix(phy.Path, dir+"/") {
			continue
		}
		if id != 0 {
			phy.Alias = "mdio:" + strconv.FormatUint(1<<32|id, 2)[1:]
		}
		phy.Port, _ = rootfs.System.Resolve(link + "/attached_dev/device")
		phys = append(phys, phy)
	}
	return phys
}
