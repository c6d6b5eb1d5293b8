package devicetree

import (
	"encoding/binary"
	"slices"
	"strings"
)

// Kind is what one node gives to another.
type Kind string

// The kinds that a chip may have a separate driver for, and the rest.
const (
	Regulator Kind = "regulator"
	Clock     Kind = "clock"
	Pins      Kind = "GPIO or pin"
	Other     Kind = "other"
	// Optional is a reference to a node that may do without a driver, such as a bank of registers or an Ethernet PHY.
	Optional Kind = "optional"
)

// Supply is a node that another waits for. The kernel calls it a supplier, and puts
// the probe of a device off until each of its suppliers has a driver.
type Supply struct {
	Node *Node
	Kind Kind
}

// binding describes a property that lists suppliers. Each is a phandle, followed by as many
// cells as the supplier's own property of the name argumentCount says.
type binding struct {
	argumentCount string
	kind          Kind
}

// bindingOf knows the properties that the kernel follows in drivers/of/property.c, and those that drivers follow by themselves.
func bindingOf(property string) (b binding, isKnown bool) {
	switch property {
	case "clocks", "assigned-clocks", "assigned-clock-parents":
		return binding{"#clock-cells", Clock}, true
	case "gpio", "gpios", "gpio-miso", "gpio-mosi", "gpio-sck":
		return binding{"#gpio-cells", Pins}, true
	case "interrupts-extended":
		return binding{"#interrupt-cells", Other}, true
	case "mboxes":
		return binding{"#mbox-cells", Other}, true
	case "msi-parent":
		return binding{"#msi-cells", Other}, true
	case "access-controllers", "dmas", "hwlocks", "interconnects", "io-backends", "io-channels", "iommus", "mux-controls", "mux-states",
		"phys", "power-domains", "pses", "pwms", "resets":
		return binding{"#" + strings.TrimSuffix(property, "s") + "-cells", Other}, true
	case "nvmem-cells":
		return binding{"#nvmem-cell-cells", Other}, true
	case "backlight", "extcon", "i2c-parent", "interrupt-parent", "leds", "mdio-parent-bus", "mmc-pwrseq", "panel", "power-supplies", "usb-phy", "wakeup-parent":
		return binding{kind: Other}, true
	case "buffer-manager", "ctrl-module", "dma-masters", "pcs-handle", "phy-handle", "ti,ctrl_mod", "ti,elm-id":
		return binding{kind: Optional}, true
	}
	state, isPinctrl := strings.CutPrefix(property, "pinctrl-")
	switch {
	case isPinctrl && strings.Trim(state, "0123456789") == "":
		return binding{kind: Pins}, true
	case strings.HasSuffix(property, "-supply"):
		return binding{kind: Regulator}, true
	case strings.HasSuffix(property, "nr-gpios"): // a count
	case strings.HasSuffix(property, "-gpio"), strings.HasSuffix(property, "-gpios"):
		return binding{"#gpio-cells", Pins}, true
	}
	return binding{}, false
}

// Supplies returns what a device and its parts wait for.
func (t *Tree) Supplies(n *Node) (supplies []Supply) {
	for _, property := range n.source.Properties {
		cells := cellsOf(property.Value)
		b, isKnown := bindingOf(property.Name)
		switch {
		case len(cells) == 0, n.Has("gpio-hog"): // a hog's gpios are numbers of its own controller
		case isKnown:
			supplies = append(supplies, t.listedIn(cells, b)...)
		case property.Name == "interrupts":
			if controller := t.interruptParent(n); controller != nil {
				supplies = append(supplies, Supply{controller, Other})
			}
		case property.Name == "interrupt-map":
			supplies = append(supplies, t.controllersInMap(n, cells)...)
		case property.Name == "iommu-map", property.Name == "msi-map": // rows of an ID, a phandle and two more numbers
			for i := 1; i < len(cells); i += 4 {
				supplies = append(supplies, t.listedIn(cells[i:i+1], binding{kind: Other})...)
			}
		case isNamedLike(t.byPhandle[cells[0]], property.Name):
			supplies = append(supplies, Supply{t.byPhandle[cells[0]], Optional})
		}
	}
	for _, child := range n.Children {
		if child.Compatible == nil && child.IsEnabled {
			supplies = append(supplies, t.Supplies(child)...)
		}
	}
	return supplies
}

func cellsOf(value []byte) (cells []uint32) {
	for ; len(value) >= 4; value = value[4:] {
		cells = append(cells, binary.BigEndian.Uint32(value))
	}
	return cells
}

// skip drops as many cells as some properties of a node say.
func (n *Node) skip(cells []uint32, counts ...string) []uint32 {
	for _, property := range counts {
		count, _ := n.number(property)
		cells = cells[min(uint64(count), uint64(len(cells))):]
	}
	return cells
}

func (t *Tree) listedIn(cells []uint32, b binding) (supplies []Supply) {
	for len(cells) > 0 {
		supplier := t.byPhandle[cells[0]]
		cells = cells[1:]
		if supplier != nil { // a zero is an empty entry
			supplies = append(supplies, Supply{supplier, b.kind})
			cells = supplier.skip(cells, b.argumentCount)
		}
	}
	return supplies
}

// controllersInMap reads an interrupt-map. A row has an address and an interrupt of the
// node's own, a controller's phandle, and an address and an interrupt of that controller.
func (t *Tree) controllersInMap(n *Node, cells []uint32) (supplies []Supply) {
	for {
		cells = n.skip(cells, "#address-cells", "#interrupt-cells")
		if len(cells) == 0 || t.byPhandle[cells[0]] == nil {
			return supplies
		}
		controller := t.byPhandle[cells[0]]
		supplies = append(supplies, Supply{controller, Other})
		cells = controller.skip(cells[1:], "#address-cells", "#interrupt-cells")
	}
}

// interruptParent returns the controller that a node's interrupts property refers to, or nil.
func (t *Tree) interruptParent(n *Node) *Node {
	for ; n != nil; n = n.Parent {
		if phandle, ok := n.number("interrupt-parent"); ok {
			return t.byPhandle[phandle]
		}
		if n.Parent != nil && n.Parent.Has("#interrupt-cells") {
			return n.Parent
		}
	}
	return nil
}

// isNamedLike tells a phandle from a number, which a compiled tree does not. A vendor's
// property is named after what it refers to, as fsl,usbphy is after usbphy@20c9000.
func isNamedLike(n *Node, property string) bool {
	const shortest = 3
	if n == nil || strings.HasPrefix(property, "#") {
		return false
	}
	lastWord := strings.TrimSuffix(property[strings.LastIndexAny(property, ",-")+1:], "s")
	hasWord := func(name string) bool { return strings.Contains(strings.ReplaceAll(name, "-", ""), lastWord) }
	isOwnProperty := lastWord == "reg" || lastWord == "range"
	return len(lastWord) >= shortest && !isOwnProperty && slices.ContainsFunc(append([]string{n.Name}, n.Compatible...), hasWord)
}
