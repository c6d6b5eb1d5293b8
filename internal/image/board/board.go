// Package board finds the drivers for the nodes of a device tree, and for all that those nodes wait for.
package board

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/device"
	"github.com/early-sysctl/early-sysctl/internal/base/devicetree"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// Board is a device tree, with the modules of its kernel.
type Board struct {
	file    string
	tree    *devicetree.Tree
	modules *kmod.Plan

	chosen  []*devicetree.Node
	isWhole bool

	// These are filled on first use.
	drivers map[string][]*kmod.Step // by compatible strings, which hundreds of clocks may share
	texts   map[string]string       // by module
	cells   []cell
}

// Open reads a .dtb file. No node is chosen yet.
func Open(file string, modules *kmod.Plan) (*Board, error) {
	blob, err := rootfs.ReadFile(file)
	if err != nil {
		return nil, err
	}
	tree, err := devicetree.Parse([]byte(blob))
	if err != nil {
		return nil, err
	}
	return &Board{file: file, tree: tree, modules: modules, drivers: map[string][]*kmod.Step{}, texts: map[string]string{}}, nil
}

// driversOf returns the modules that a device would ask for. Before Linux 6.18, no index has the built-in ones.
func (b *Board) driversOf(n *devicetree.Node) []*kmod.Step {
	key := fmt.Sprint(n.Compatible, isOnSDIO(n))
	drivers, isKnown := b.drivers[key]
	if !isKnown {
		drivers = b.locate(b.aliasesOf(n))
		b.drivers[key] = drivers
	}
	return drivers
}

// isOnSDIO is true of a chip, mostly for Wi-Fi, that sits where a card would.
func isOnSDIO(n *devicetree.Node) bool {
	isCardOrSlot := func(compatible string) bool { return strings.Contains(compatible, "mmc") }
	hasMMCParent := n.Parent != nil && (n.Parent.Name == "mmc" || isMMCController(n.Parent))
	return hasMMCParent && n.Has("reg") && n.Compatible != nil && !slices.ContainsFunc(n.Compatible, isCardOrSlot)
}

// aliasesOf returns the names that ask for a device's drivers. One on SDIO asks by its ID, so where its
// compatible string leads to a driver for another bus, the one for SDIO is that which knows the same string.
func (b *Board) aliasesOf(n *devicetree.Node) (aliases []string) {
	if !isOnSDIO(n) || b.locate(n.Aliases()) == nil {
		return n.Aliases()
	}
	for alias, module := range b.modules.AliasesWithPrefix("sdio:") {
		if slices.ContainsFunc(n.Compatible, func(compatible string) bool { return b.mentions(b.modules.Locate(module), compatible+"\x00") }) {
			aliases = append(aliases, alias)
		}
	}
	return aliases
}

func (b *Board) locate(aliases []string) (steps []*kmod.Step) {
	var names []string
	for _, alias := range aliases {
		names = append(names, b.modules.Peek(alias)...)
	}
	for _, name := range syntax.Distinct(names) {
		steps = append(steps, b.modules.Locate(name))
	}
	return steps
}

// Result is what there is to say about the drivers that have been added.
type Result struct {
	// Messages have the warnings about devices that would wait for ever, and notices.
	Messages []message.Message
	// OtherNodes are the paths of the devices that are not needed, and that an added driver serves too.
	OtherNodes []string
}

// AddDrivers extends the plan by the drivers for the chosen nodes. Few boards have a driver for
// every node, so of a whole tree it checks only the storage and network controllers that have one.
func (b *Board) AddDrivers() (result Result) {
	if len(b.modules.Trees) == 0 {
		result.Messages = append(result.Messages, b.message(message.Warning, "no driver is packed: "+b.modules.WhyNoTree()))
		return result
	}
	c := &checker{Board: b, kernel: b.findKernelImage()}
	packed := b.needsOf(b.chosen)
	checked := packed
	if b.isWhole {
		controllers := slices.DeleteFunc(b.rootDevices(), c.lacksOwnDriver)
		packed, checked = b.needsOf(b.tree.Nodes[:1]), b.needsOf(append(controllers, b.chosen...))
	}
	for _, alias := range packed.aliases {
		b.modules.AddDevices([]device.Device{{Path: b.file, Alias: alias}})
	}
	result.Messages = c.check(checked)
	for _, n := range b.tree.Devices() {
		isServed := slices.ContainsFunc(b.driversOf(n), func(driver *kmod.Step) bool { return b.modules.Loads(driver.Module) })
		if isServed && !packed.has[n] {
			result.OtherNodes = append(result.OtherNodes, n.Path())
		}
	}
	if slices.ContainsFunc(packed.devices, func(n *devicetree.Node) bool { return n.Name == "pci" || n.Name == "pcie" }) {
		result.Messages = append(result.Messages, b.message(message.Notice,
			"a device tree does not list the devices on PCI: if the root is behind that, name their drivers too, such as nvme or xhci_pci"))
	}
	return result
}

func (b *Board) message(level message.Level, text string) message.Message {
	return message.Message{Level: level, Origin: message.Origin{File: b.file}, Text: message.Printable(text)}
}
