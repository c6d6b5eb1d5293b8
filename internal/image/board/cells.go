package board

import (
	"bytes"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/devicetree"
	"github.com/early-sysctl/early-sysctl/internal/base/elf"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// The driver of a chip with several functions makes a platform device for each, which the kernel calls
// a cell. A cell has no node. It asks for its driver by a name, such as platform:rk808-regulator.

const cellPrefix = "platform:"

// cell is a module that can drive one.
type cell struct {
	alias  string
	driver *kmod.Step
}

// cellDirs has the directories of the drivers that give each kind of supply.
var cellDirs = map[devicetree.Kind][]string{
	devicetree.Regulator: {"/regulator/"},
	devicetree.Clock:     {"/clk/"},
	devicetree.Pins:      {"/gpio/", "/pinctrl/"},
	devicetree.Other:     {"/extcon/", "/iio/adc/", "/nvmem/", "/phy/", "/pmdomain/", "/pwm/", "/reset/", "/soc/"},
}

// cellsFor returns the aliases of those cells of a supplier's chip that may give the supply.
func (b *Board) cellsFor(supply devicetree.Supply) []string {
	chip, dirs := supply.Node.Device(), cellDirs[supply.Kind]
	if dirs == nil || chip.Parent == nil || !chip.IsEnabled {
		return nil
	}
	isOfKind := func(driver *kmod.Step) bool { return isInAny(driver.File, dirs) }
	aliases := b.namedCells(b.driversOf(chip))
	aliases = slices.DeleteFunc(aliases, func(alias string) bool { return !slices.ContainsFunc(b.locate([]string{alias}), isOfKind) })
	if aliases != nil || !isMultiFunction(supply) {
		return aliases
	}
	// A built-in driver cannot be asked for the names of its cells. But the driver of a cell names the chips that it is for.
	for _, c := range b.allCells() {
		if isOfKind(c.driver) && slices.ContainsFunc(familiesOf(chip), func(family string) bool { return b.mentions(c.driver, family) }) {
			aliases = append(aliases, c.alias)
		}
	}
	return aliases
}

// isMultiFunction reports whether a supply comes from a chip that has regulators among its parts, as a power chip does.
func isMultiFunction(supply devicetree.Supply) bool {
	chip := supply.Node.Device()
	if supply.Kind == devicetree.Regulator {
		return supply.Node != chip && !isRegulatorsNode(chip)
	}
	isRegulatorPart := func(n *devicetree.Node) bool { return n != chip && n.Device() == chip && n.Has("regulator-name") }
	return slices.ContainsFunc(chip.WithDescendants(), isRegulatorPart)
}

// isRegulatorsNode is true where a chip has a node with a compatible string for its regulators. That names their driver.
func isRegulatorsNode(device *devicetree.Node) bool {
	isForRegulators := func(compatible string) bool {
		return strings.HasSuffix(compatible, "-pmic") || strings.Contains(compatible, "regulator")
	}
	return !device.Has("reg") && slices.ContainsFunc(device.Compatible, isForRegulators)
}

// namedCells returns the aliases of the cells that some modules, or those that they link to, make in their turn.
func (b *Board) namedCells(drivers []*kmod.Step) (aliases []string) {
	var makers []string
	add := func(steps []*kmod.Step) {
		for _, step := range steps {
			makers = syntax.Distinct(slices.Concat(makers, []string{step.Module}, step.DependencyNames()))
		}
	}
	add(drivers)
	for i := 0; i < len(makers); i++ { // the list grows meanwhile
		maker := b.modules.Locate(makers[i])
		if !maker.Info().MakesDevices {
			continue
		}
		for _, text := range maker.Source().ShortStrings() {
			if cellDrivers := b.locate([]string{cellPrefix + text}); cellDrivers != nil {
				aliases = append(aliases, cellPrefix+text)
				add(cellDrivers)
			}
		}
	}
	return aliases
}

func (b *Board) allCells() []cell {
	if b.cells == nil {
		for alias, module := range b.modules.AliasesWithPrefix(cellPrefix) {
			b.cells = append(b.cells, cell{alias, b.modules.Locate(module)})
		}
	}
	return b.cells
}

// familiesOf returns a chip's part numbers without their last two digits. One driver serves rk805 to rk818, under the name rk808.
func familiesOf(chip *devicetree.Node) (families []string) {
	const shortest = 3
	for _, compatible := range chip.Compatible {
		number, _, _ := strings.Cut(devicetree.Part(compatible), "-")
		withoutDigits := strings.TrimRight(number, "0123456789")
		if family := number[:max(len(withoutDigits), len(number)-2)]; len(family) >= shortest {
			families = append(families, family)
		}
	}
	return families
}

// mentions reports whether a text is in a module's strings, or in the name of one of its symbols.
func (b *Board) mentions(module *kmod.Step, text string) bool {
	texts, isRead := b.texts[module.Module]
	if !isRead && module.File != "" {
		_ = module.Source().Read(func(image []byte) error { // packing reports a module that cannot be read
			file, _ := elf.Parse(image)
			texts = string(bytes.Join(slices.Concat(file.Sections(".rodata"), file.Sections(".strtab"), file.Sections(".modinfo")), nil))
			return nil
		})
		b.texts[module.Module] = texts
	}
	return strings.Contains(texts, text)
}
