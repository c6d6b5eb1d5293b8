package board

import (
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/devicetree"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// needs is all that some nodes take in order to work.
type needs struct {
	devices []*devicetree.Node
	has     map[*devicetree.Node]bool
	// aliases ask for the drivers of the devices, and of their cells.
	aliases []string
	// waits are the reasons why a node must have a driver.
	waits []wait
}

// wait says that a device is not probed before a supplier is.
type wait struct {
	consumer *devicetree.Node
	devicetree.Supply
}

// parent is the kind of a wait for the bus that a device is on, and itself that of a chosen device for its own driver.
const parent, itself devicetree.Kind = "parent", "itself"

// add passes over the root, which is the board and has no driver.
func (n *needs) add(device *devicetree.Node) {
	if !n.has[device] && device.IsEnabled && device.Parent != nil {
		n.has[device] = true
		n.devices = append(n.devices, device)
	}
}

// needsOf follows the chosen nodes to their children, and all of those to their parents and suppliers, however indirect.
func (b *Board) needsOf(chosen []*devicetree.Node) *needs {
	n := &needs{has: map[*devicetree.Node]bool{}}
	for _, top := range chosen {
		if top.Compatible != nil && top.Parent != nil {
			n.waits = append(n.waits, wait{top, devicetree.Supply{Node: top, Kind: itself}})
		}
		for _, node := range top.WithDescendants() {
			if node.Parent == top && isOnSDIO(node) { // no root is behind it, and it has a name of its own
				continue
			}
			n.add(node.Device())
			if node.Compatible != nil {
				n.aliases = append(n.aliases, b.namedCells(b.driversOf(node))...)
			}
		}
	}
	for i := 0; i < len(n.devices); i++ { // the list grows meanwhile
		consumer := n.devices[i]
		if b.driversOf(consumer) != nil {
			n.aliases = append(n.aliases, b.aliasesOf(consumer)...)
		}
		for _, supply := range append(b.tree.Supplies(consumer), devicetree.Supply{Node: consumer.Parent, Kind: parent}) {
			if b.isClockOfDisplay(consumer, supply) {
				continue
			}
			n.add(supply.Node.Device())
			n.aliases = append(n.aliases, b.cellsFor(supply)...)
			n.waits = append(n.waits, wait{consumer, supply})
		}
		for _, helper := range b.devicesOfLibraries(consumer) {
			n.add(helper)
		}
	}
	n.aliases = syntax.Distinct(n.aliases)
	return n
}

// isClockOfDisplay reports whether a clock controller lists the clock of a display among its inputs, while
// the display needs that controller in its turn. The kernel breaks such a cycle, and probes the controller first.
func (b *Board) isClockOfDisplay(consumer *devicetree.Node, supply devicetree.Supply) bool {
	if supply.Kind != devicetree.Clock || !consumer.Has("#clock-cells") {
		return false
	}
	isConsumer := func(back devicetree.Supply) bool { return back.Node == consumer }
	if !slices.ContainsFunc(b.tree.Supplies(supply.Node), isConsumer) {
		return false
	}
	isForDisplay := func(driver *kmod.Step) bool { return strings.Contains(driver.File, "/drivers/gpu/") }
	for n := supply.Node; n.Parent != nil; n = n.Parent {
		if slices.ContainsFunc(b.driversOf(n), isForDisplay) && !slices.Contains(n.WithDescendants(), consumer) {
			return true
		}
	}
	return false
}

// devicesOfLibraries returns the devices of the modules that a device's driver links to. Such a module
// answers only once it has its own device, as qcom_smem does, and no property refers to that.
func (b *Board) devicesOfLibraries(n *devicetree.Node) []*devicetree.Node {
	var libraries []string
	for _, driver := range b.driversOf(n) {
		libraries = append(libraries, driver.DependencyNames()...)
	}
	if libraries == nil {
		return nil
	}
	isLibrary := func(driver *kmod.Step) bool { return slices.Contains(libraries, driver.Module) }
	return slices.DeleteFunc(b.tree.Devices(), func(other *devicetree.Node) bool {
		drivers := b.driversOf(other)
		return len(drivers) != 1 || !isLibrary(drivers[0])
	})
}
