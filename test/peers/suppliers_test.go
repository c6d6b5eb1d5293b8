package peers

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// This file reads device trees, modules.alias and kernels by itself, so that it need not take early-sysctl's word.

// node is an enabled node.
type node struct {
	*dt.Node
	path       string
	parent     *node
	compatible []string
}

func (n *node) value(property string) []byte {
	if p, found := n.LookProperty(property); found {
		return p.Value
	}
	return nil
}

func (n *node) device() *node {
	for n.compatible == nil {
		n = n.parent
	}
	return n
}

// isDisplayClockedBy is true of a part of Qualcomm's display whose first clock is from a controller.
// If that controller refers to the part too, the kernel breaks the cycle, and the controller does not wait.
func (n *node) isDisplayClockedBy(controller *node) bool {
	phandle := controller.value("phandle")
	return strings.Contains(n.path, "/mdss@") && phandle != nil && bytes.HasPrefix(n.value("clocks"), phandle)
}

func enabledNodes(source *dt.Node, parent *node) []*node {
	n := &node{Node: source, parent: parent}
	if parent != nil {
		n.path = parent.path + "/" + source.Name
	}
	if status := string(n.value("status")); status != "" && !strings.HasPrefix(status, "ok") {
		return nil
	}
	if compatible := n.value("compatible"); compatible != nil {
		n.compatible = strings.Split(strings.TrimSuffix(string(compatible), "\x00"), "\x00")
	}
	nodes := []*node{n}
	for _, child := range source.Children {
		nodes = append(nodes, enabledNodes(child, n)...)
	}
	return nodes
}

var (
	mmcName = regexp.MustCompile(`^(mmci?|sdhci?|esdhc|dwmmc\d|mvsdio|sdio-host|sd)@`)
	// supplierList matches the properties that lead to suppliers. The submatch names the supplier's count of arguments.
	supplierList = regexp.MustCompile(`^(?:(clock|dma|phy|pwm|reset|iommu|interconnect|power-domain)s|(?:.*-)?(gpio)s?|.*-supply|pinctrl-\d|mmc-pwrseq|nvmem-cells)$`)
)

// suppliersOfMMC returns a tree's MMC controllers and all that those refer to, and apart from them the regulators that are parts of a chip.
func suppliersOfMMC(t *testing.T, file string) (devices, regulators []*node) {
	tree, err := dt.ReadFDT(strings.NewReader(rig.Read(t, file)))
	rig.Must(t, err)
	nodes, byPhandle := enabledNodes(tree.RootNode, nil), map[string]*node{}
	var needed []*node
	for _, n := range nodes {
		byPhandle[string(n.value("phandle"))] = n
		if mmcName.MatchString(n.Name) && n.compatible != nil && !slices.Contains(needed, n.parent) {
			needed, devices = append(needed, n), append(devices, n)
		}
	}
	add := func(list *[]*node, n *node) {
		if n.parent != nil && !slices.Contains(*list, n) {
			*list = append(*list, n)
		}
	}
	for i := 0; i < len(needed); i++ {
		add(&needed, needed[i].parent)
		if strings.HasPrefix(needed[i].parent.Name, "i2c") {
			add(&devices, needed[i].parent.device())
		}
		for _, property := range needed[i].Properties {
			match := supplierList.FindStringSubmatch(property.Name)
			for cells := property.Value; match != nil && len(cells) >= 4 && !strings.HasSuffix(property.Name, "nr-gpios"); {
				supplier := byPhandle[string(cells[:4])]
				if supplier == nil { // it is disabled, so the length of its arguments is not known here
					break
				}
				if !supplier.isDisplayClockedBy(needed[i]) {
					add(&needed, supplier)
					add(&devices, supplier.device())
				}
				if strings.HasSuffix(property.Name, "-supply") && supplier.compatible == nil {
					add(&regulators, supplier)
				}
				arguments := uint32(0)
				if count := supplier.value("#" + match[1] + match[2] + "-cells"); count != nil {
					arguments = binary.BigEndian.Uint32(count)
				}
				cells = cells[min(len(cells), 4+4*int(arguments)):]
			}
		}
	}
	return devices, regulators
}

// plainKernel returns a kernel, decompressed.
func plainKernel(t *testing.T, k vm.Kernel) string {
	image := rig.Read(t, k.Root+"/boot/vmlinuz-"+k.Release)
	if k.GOARCH != "arm" {
		return image
	}
	xz := exec.Command("xz", "--decompress", "--single-stream")
	xz.Stdin = strings.NewReader(image[strings.LastIndex(image, "\xfd7zXZ\x00"):])
	return rig.Succeed(t, xz).Stdout
}

func modulesByCompatible(t *testing.T, k vm.Kernel) map[string][]string {
	modules := map[string][]string{}
	for _, match := range regexp.MustCompile(`(?m)^alias of:N\*T\*C([^*]+) (.*)$`).FindAllStringSubmatch(rig.Read(t, k.Modules()+"/modules.alias"), -1) {
		modules[match[1]] = append(modules[match[1]], match[2])
	}
	return modules
}

// The release tier takes every tree, and logs how many get a warning.
func TestEachSupplierOfAnMMCControllerHasADriverOrAWarning(t *testing.T) {
	rig.Slow(t)
	rig.Need(t, "xz")
	t.Parallel()
	for name, sample := range map[string]string{"arm": "exynos5800-peach-pi", "arm64": "rk3399-rockpro64"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k, root := rig.Kernel(t, name), t.TempDir()
			kernel, drivers := plainKernel(t, k), modulesByCompatible(t, k)
			rig.Must(t, rig.Files{"/boot/vmlinuz-" + k.Release: kernel}.Create(root)) // so that it is not decompressed for each board
			if rig.IsReleaseTier {
				sample = "*"
			}
			var counts []int
			warned := 0
			for _, file := range k.DeviceTrees(sample) {
				devices, regulators := suppliersOfMMC(t, file)
				if devices == nil {
					continue
				}
				packed := packForBoard(t, k, root, file+":mmc")
				packed.checkSuppliers(t, path.Base(file), kernel, drivers, devices, regulators)
				counts = append(counts, len(packed.modules))
				if packed.warnings != "" {
					warned++
				}
				rig.Must(t, os.RemoveAll(packed.dir))
			}
			if counts == nil {
				t.Fatal("no tree has an MMC controller")
			}
			slices.Sort(counts)
			t.Logf("%d boards, %d with a warning; the median is %d modules, and the most %d", len(counts), warned, counts[len(counts)/2], counts[len(counts)-1])
		})
	}
}

func (p packedBoard) checkSuppliers(t *testing.T, board, kernel string, drivers map[string][]string, devices, regulators []*node) {
	code := []string{kernel}
	for _, file := range p.modules {
		code = append(code, rig.Read(t, file))
	}
	isInCode := func(text string) bool {
		return slices.ContainsFunc(code, func(content string) bool { return strings.Contains(content, text+"\x00") })
	}
	isWarnedOf := func(n *node) bool {
		return strings.Contains(p.warnings, " "+n.path+", which ") || strings.Contains(p.warnings, " "+n.path+" has no ")
	}
	for _, n := range devices {
		hasDriver := false
		for _, compatible := range n.compatible {
			_, part, _ := strings.Cut(compatible, ",")
			isFoundByID := slices.Contains(n.compatible, "arm,primecell") || strings.HasPrefix(n.parent.Name, "i2c")
			hasDriver = hasDriver || isInCode(compatible)
			if isFoundByID && part != "primecell" {
				hasDriver = hasDriver || isInCode(part)
			}
			for _, module := range drivers[compatible] {
				if p.modules[module] == "" {
					t.Errorf("%s: %s is not packed for %s", board, module, n.path)
				}
			}
		}
		if !hasDriver && !isWarnedOf(n) {
			t.Errorf("%s: %s has no driver and no warning: %q", board, n.path, n.compatible)
		}
	}
	for _, n := range regulators { // a driver finds these by their names
		name, _, _ := strings.Cut(n.Name, "@")
		if older := n.value("regulator-compatible"); older != nil {
			name = strings.TrimSuffix(string(older), "\x00")
		}
		if !isInCode(name) && !isWarnedOf(n.device()) {
			t.Errorf("%s: the regulator %s has no driver and no warning", board, n.path)
		}
	}
}
