package board

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/devicetree"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// rootClasses are the kinds of controller through which a root is reached, each by the name that its nodes
// should have and with the directories of its drivers. Many trees have other names, such as sdhci or dwmmc0.
var rootClasses = map[string][]string{
	"mmc":      {"/mmc/host/"},
	"sata":     {"/drivers/ata/"},
	"ufs":      {"/ufs/"},
	"flash":    {"/mtd/spi-nor/", "/mtd/nand/", "/mtd/maps/", "/mtd/devices/"},
	"usb":      {"/usb/host/", "/usb/dwc2/", "/usb/dwc3/", "/usb/chipidea/", "/usb/musb/", "/usb/cdns3/", "/usb/mtu3/"},
	"pcie":     {"/pci/controller/"},
	"ethernet": {"/net/ethernet/"},
	"wifi":     {"/net/wireless/"},
}

// IsClass reports whether a name stands for a kind of controller.
func IsClass(name string) bool {
	return rootClasses[name] != nil
}

// ChooseAll chooses every enabled node.
func (b *Board) ChooseAll() {
	b.isWhole = true
}

// Choose chooses the enabled nodes that a path, an alias or a name stands for.
func (b *Board) Choose(name string) error {
	found := slices.DeleteFunc(b.tree.Find(name), isMereData)
	if IsClass(name) {
		found = append(found, b.devicesOfClass(name)...)
	}
	enabled := slices.DeleteFunc(slices.Clone(found), func(n *devicetree.Node) bool { return !n.IsEnabled })
	switch {
	case len(found) == 0:
		return fmt.Errorf("no node matches %s: %s", message.Quote(name), b.describeRootDevices())
	case len(enabled) == 0:
		return fmt.Errorf("%s is disabled: %s", message.Quote(name), b.describeRootDevices())
	}
	b.chosen = append(b.chosen, enabled...)
	return nil
}

// isMereData is true of a node with no device in it, such as a group of pins that is named after its user.
func isMereData(n *devicetree.Node) bool {
	isAddressed := n.Has("reg") // as the port of a switch is
	return !isAddressed && !slices.ContainsFunc(n.WithDescendants(), func(n *devicetree.Node) bool { return n.Compatible != nil })
}

func (b *Board) describeRootDevices() string {
	var paths []string
	for _, n := range b.rootDevices() {
		paths = append(paths, n.Path())
	}
	if paths == nil {
		return "the board has no enabled storage or network node"
	}
	return "the board's storage and network nodes are " + message.Printable(strings.Join(paths, ", "))
}

// rootDevices returns the storage and network controllers.
func (b *Board) rootDevices() (devices []*devicetree.Node) {
	for _, class := range slices.Sorted(maps.Keys(rootClasses)) {
		devices = append(devices, b.devicesOfClass(class)...)
	}
	return syntax.Distinct(devices)
}

func (b *Board) devicesOfClass(class string) (devices []*devicetree.Node) {
	isOfClass := func(driver *kmod.Step) bool { return isInAny(driver.File, rootClasses[class]) }
	for _, n := range b.tree.Devices() {
		isMMC := class == "mmc" && isMMCController(n)
		if n.Name == class || isMMC || slices.ContainsFunc(b.driversOf(n), isOfClass) {
			devices = append(devices, n)
		}
	}
	return devices
}

// isMMCController finds those too whose driver is built in, or missing.
func isMMCController(n *devicetree.Node) bool {
	for _, compatible := range n.Compatible {
		isEnding := func(ending string) bool { return strings.HasSuffix(compatible, ending) }
		if strings.Contains(compatible, "sdhci") || slices.ContainsFunc([]string{"mmc", "mshc", "sdhc", "sdhi", "sdhost", "-sdio", "pl180"}, isEnding) {
			return n.Has("reg")
		}
	}
	return false
}

func isInAny(file string, dirs []string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return strings.Contains(file, dir) })
}
