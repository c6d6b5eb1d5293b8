package board

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/devicetree"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// checker looks for the driver of each node that a device waits for, once the plan has been extended.
type checker struct {
	*Board
	// kernel is "" if its image is not at hand. Then unchecked has the nodes that no module serves.
	kernel    kernelImage
	unchecked []string
}

// check returns a warning for each supplier that is left without a driver.
func (c *checker) check(n *needs) (messages []message.Message) {
	say := func(level message.Level, text string) { messages = append(messages, c.message(level, text)) }
	isChecked, isReported := map[devicetree.Supply]bool{}, map[*devicetree.Node]bool{}
	for _, w := range n.waits {
		supplier := w.Node.Device()
		if !w.Node.IsEnabled {
			supplier = w.Node
		}
		if isChecked[w.Supply] || isReported[supplier] || !c.isRealWait(w) {
			continue
		}
		isChecked[w.Supply] = true
		problem := c.problemOf(w.Supply)
		switch {
		case problem == "":
			continue
		case w.Kind == itself:
			say(message.Warning, fmt.Sprintf("%s %s", supplier.Path(), problem))
		default:
			say(message.Warning, fmt.Sprintf("%s waits for %s, which %s", w.consumer.Path(), supplier.Path(), problem))
		}
		isReported[supplier] = true
	}
	if c.unchecked != nil {
		say(message.Notice, fmt.Sprintf("no module serves %s: to check that the kernel does, put it into the root as /boot/vmlinuz-%s",
			strings.Join(syntax.Distinct(c.unchecked), ", "), c.modules.Release))
	}
	return messages
}

// isRealWait is false where the kernel goes on although the supplier has no driver.
func (c *checker) isRealWait(w wait) bool {
	switch {
	case w.Kind == devicetree.Optional, w.Node.Device().Parent == nil:
		return false
	case w.Kind == parent:
		return c.isProbedBelowItsParent(w.consumer)
	case !w.Node.IsEnabled: // only the driver itself may insist on that
		return w.Kind == devicetree.Regulator || w.Kind == devicetree.Pins
	}
	return true
}

// isProbedBelowItsParent is false for a node that only the driver of one above reads. It is also false
// for a built-in clock of the SoC, which the kernel sets up as it starts, wherever its node lies.
func (c *checker) isProbedBelowItsParent(n *devicetree.Node) bool {
	switch {
	case c.driversOf(n) != nil, c.driversOf(n.Parent.Device()) != nil, isOnSerialBus(n):
		return true
	case n.Has("#clock-cells"):
		return false
	}
	return !c.lacksOwnDriver(n)
}

// lacksOwnDriver is true only where that is certain.
func (c *checker) lacksOwnDriver(n *devicetree.Node) bool {
	return c.driversOf(n) == nil && c.kernel != "" && !slices.ContainsFunc(n.Compatible, c.kernel.hasString)
}

// isFoundByID is true of a device on PCI, USB or SDIO. It asks for its driver by numbers that its node need not have.
func isFoundByID(n *devicetree.Node) bool {
	isBus := func(name string) bool { return strings.HasPrefix(n.Parent.Name, name) }
	isOnABus := slices.ContainsFunc([]string{"pci", "usb", "hub", "mmc"}, isBus) || n.Parent.Has("bus-range")
	return isOnABus && n.Has("reg") && !n.Has("clocks")
}

func isOnSerialBus(n *devicetree.Node) bool {
	return slices.ContainsFunc([]string{"i2c", "spi", "rsb", "spmi"}, func(bus string) bool { return strings.Contains(n.Parent.Name, bus) })
}

// problemOf returns the end of a sentence about a supplier, or "" if it will have a driver.
func (c *checker) problemOf(supply devicetree.Supply) string {
	const remedy = "turn its driver on in the kernel's configuration"
	device := supply.Node.Device()
	drivers := c.driversOf(device)
	switch {
	case !supply.Node.IsEnabled:
		return "is disabled: enable it in the device tree, unless the driver does without it"
	case drivers != nil && !slices.ContainsFunc(drivers, c.isProvided):
		return fmt.Sprintf("needs %s, and that is left out: see the blacklists", drivers[0].Module)
	case drivers == nil && !c.isServedOtherwise(device, supply.Kind):
		if isFoundByID(device) {
			return "is found by its ID, which a device tree does not give: name its driver too"
		}
		return fmt.Sprintf("has no driver for %q, as a module or built in: %s", device.Compatible[0], remedy)
	case isMultiFunction(supply) && !c.hasDriverForFunction(supply):
		return fmt.Sprintf("has no %s driver for %q, packed or built in: %s, and see the blacklists", supply.Kind, device.Compatible[0], remedy)
	}
	return ""
}

func (c *checker) isProvided(driver *kmod.Step) bool {
	return driver.Action == kmod.Builtin || c.modules.Loads(driver.Module)
}

// genericCompatibles give access to a node's registers or children, and no supply.
var genericCompatibles = []string{"syscon", "simple-mfd", "simple-bus", "arm,primecell"}

// isServedOtherwise is for a device that no index has a driver for. The driver of a node above it may know it, or the kernel.
func (c *checker) isServedOtherwise(device *devicetree.Node, kind devicetree.Kind) bool {
	for _, compatible := range device.Compatible {
		isGeneric := slices.Contains(genericCompatibles, compatible)
		isMereBus := kind == parent || kind == itself || device.Has("interrupt-map")
		if isGeneric && isMereBus {
			return true
		}
		if isGeneric {
			continue
		}
		if c.isKnownAbove(device, compatible) || c.kernel.knows(device, compatible) {
			return true
		}
	}
	if c.kernel == "" {
		c.unchecked = append(c.unchecked, device.Path())
	}
	return c.kernel == ""
}

func (c *checker) isKnownAbove(device *devicetree.Node, compatible string) bool {
	for above := device.Parent.Device(); above.Parent != nil; above = above.Parent.Device() {
		for _, driver := range c.driversOf(above) {
			isMentionedBy := func(module string) bool { return c.mentions(c.modules.Locate(module), compatible+"\x00") }
			if isMentionedBy(driver.Module) || slices.ContainsFunc(driver.DependencyNames(), isMentionedBy) {
				return true
			}
		}
	}
	return false
}

// providerSymbols are in the names of the functions through which a driver offers each kind of supply.
var providerSymbols = map[devicetree.Kind]string{devicetree.Regulator: "regulator_register", devicetree.Clock: "of_clk_add", devicetree.Pins: "gpiochip_add"}

// hasDriverForFunction reports whether a chip's own driver, or that of one of its cells, gives a supply.
func (c *checker) hasDriverForFunction(supply devicetree.Supply) bool {
	chip, dirs, symbol := supply.Node.Device(), cellDirs[supply.Kind], providerSymbols[supply.Kind]
	if symbol == "" { // the chip's own driver has its interrupts
		return true
	}
	for _, driver := range slices.Concat(c.driversOf(chip), c.locate(c.cellsFor(supply))) {
		givesSupply := isInAny(driver.File, dirs) || c.mentions(driver, symbol)
		if givesSupply && c.isProvided(driver) {
			return true
		}
	}
	if supply.Kind == devicetree.Regulator && c.kernel != "" && !c.kernel.hasString(supply.Node.Name) { // by which a driver finds its nodes
		return false
	}
	return c.hasBuiltinFor(chip, dirs)
}

// hasBuiltinFor reports whether a built-in module of some directories is named after a chip or its vendor's series.
func (c *checker) hasBuiltinFor(chip *devicetree.Node, dirs []string) bool {
	const seriesLength = 3 // as in axp, rk8 or tps
	for _, file := range c.modules.BuiltinFiles() {
		isNamedAfter := func(family string) bool { return strings.Contains(kmod.NameOfFile(file), family[:seriesLength]) }
		if isInAny(file, dirs) && slices.ContainsFunc(familiesOf(chip), isNamedAfter) {
			return true
		}
	}
	return false
}
