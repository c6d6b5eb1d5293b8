package peers

import (
	"os/exec"
	"path"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func deviceTree(t *testing.T, k vm.Kernel, name string) string {
	t.Helper()
	found := k.DeviceTrees(name)
	if len(found) != 1 {
		t.Skip("needs the kernel's device trees: run test/fetch-kernels.sh")
	}
	return found[0]
}

// packedBoard is the result of --pack=DIR.
type packedBoard struct {
	rig.Outcome
	dir string
	// modules has the files by their modules' names.
	modules map[string]string
	// warnings are those about drivers, and so not those about firmware.
	warnings string
}

func tryPacking(t *testing.T, options ...string) packedBoard {
	p := packedBoard{dir: t.TempDir(), modules: map[string]string{}}
	p.Outcome = rig.Try(exec.Command(rig.Binary, append(options, "--pack", p.dir, "--pack-omit=binary")...))
	for _, file := range strings.Fields(rig.Run(t, "find", p.dir, "-name", "*.ko*")) {
		name, _, _ := strings.Cut(path.Base(file), ".")
		p.modules[strings.ReplaceAll(name, "-", "_")] = file
	}
	for line := range strings.Lines(p.Stderr) {
		if strings.Contains(line, "warning: ") && !strings.Contains(line, "may need firmware") {
			p.warnings += line
		}
	}
	return p
}

func packForBoard(t *testing.T, k vm.Kernel, root, drivers string) packedBoard {
	t.Helper()
	p := tryPacking(t, "--root", root, "--kernel", k.Modules(), "--pack-drivers", drivers)
	if p.Status != 0 {
		t.Fatalf("%s: %+v", drivers, p.Outcome)
	}
	return p
}

func TestWhatIsPackedForABoardsNodes(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for _, c := range []struct {
		kernel, board, nodes, packs, leavesOut string
		most                                   int
	}{
		{"arm", "sun8i-h3-orangepi-pc", ":mmc", "sunxi_mmc ext4", "lima", 20},
		{"arm", "sun8i-h3-orangepi-pc", ":ethernet0", "dwmac_sun8i", "sunxi_mmc", 60},
		{"arm", "sun8i-h3-orangepi-pc", "", "sunxi_mmc lima", "", 200},
		{"arm", "imx6q-sabrelite", ":mmc", "sdhci_esdhc_imx gpio_mxc", "fec", 20},
		{"arm", "imx6q-sabrelite", ":usb", "ci_hdrc_imx phy_mxs_usb usbmisc_imx usb_storage", "fec", 40},
		{"arm", "vexpress-v2p-ca9", ":mmc", "armmmci", "smsc911x", 20},
		{"arm", "dra7-evm", ":flash", "spi_nor spi_ti_qspi", "sdhci_omap", 30},
		{"arm", "exynos5422-odroidxu4", ":mmc", "s2mps11 i2c_exynos5", "rtc_s5m", 20},
		{"arm", "am335x-boneblack-wireless", ":mmc", "sdhci_omap", "wlcore", 20},
		{"arm", "am335x-boneblack-wireless", ":wifi", "wl18xx wlcore_sdio", "wlcore_spi", 40},
		{"arm", "armada-388-clearfog", ":ethernet", "mv88e6xxx tag_dsa", "", 90},
		{"arm", "vexpress-v2p-ca9", ":/bus@40000000/motherboard-bus@40000000/iofpga@7,00000000/mmci@5000", "armmmci ext4", "", 20},
		{"arm64", "rk3399-rockpro64", ":mmc", "rk808_regulator i2c_rk3x fixed phy_rockchip_emmc", "rtc_rk808", 40},
		{"arm64", "rk3399-rockpro64", ":/mmc@fe330000", "sdhci_of_arasan", "dw_mmc", 40},
		{"arm64", "rk3399-rockpro64", "", "rk808_regulator", "", 200},
		{"arm64", "rk3566-quartz64-a", ":mmc", "rk808_regulator", "", 40}, // whose chip is an RK817
	} {
		t.Run(c.board+c.nodes, func(t *testing.T) {
			k := rig.Kernel(t, c.kernel)
			p := packForBoard(t, k, t.TempDir(), deviceTree(t, k, c.board)+c.nodes+",ext4")
			for _, module := range strings.Fields(c.packs) {
				if p.modules[module] == "" {
					t.Errorf("%s is not packed", module)
				}
			}
			if p.modules[c.leavesOut] != "" || len(p.modules) > c.most || p.warnings != "" {
				t.Errorf("want no %s, at most %d modules and no warning: %v\n%s", c.leavesOut, c.most, p.modules, p.warnings)
			}
		})
	}
}

func TestTheWordsForADeviceTree(t *testing.T) {
	t.Parallel()
	k, dir := rig.Kernel(t, "arm64"), t.TempDir()
	blob := rig.Read(t, deviceTree(t, k, "rk3399-rockpro64"))
	rig.Must(t, rig.Files{"b.dtb": blob, "a:b.dtb": blob, "b.dtb:2": blob, "source.dtb": "/dts-v1/;", "tree": blob}.Create(dir))
	for words, want := range map[string]string{"tree:mmc,usb": "write tree:usb", "b.dtb:mmc:usb": "b.dtb:mmc: no such file"} {
		cmd := exec.Command(rig.Binary, "--root", t.TempDir(), "--kernel", k.Modules(), "--pack", t.TempDir(), "--pack-omit=binary", "--pack-drivers", words)
		cmd.Dir = dir
		if got := rig.Try(cmd); !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: %+v", words, got)
		}
	}
	for word, want := range map[string]struct{ packs, refusal string }{
		"a:b.dtb:mmc": {packs: "dw_mmc"}, "b.dtb:2": {packs: "panfrost"}, "b.dtb:2:mmc": {packs: "dw_mmc"},
		"b.dtb:mmc," + dir + "/b.dtb:ethernet": {packs: "dw_mmc dwmac_rk"},

		"b.dtb:mcc":           {refusal: `no node matches "mcc": the board's storage and network nodes are /ethernet@fe300000, /spi@ff1d0000/flash@0, /mmc@fe310000`},
		"b.dtb:":              {refusal: "no node matches"},
		"b.dtb:/spi@ff1c0000": {refusal: "is disabled"},
		"none.dtb:mmc":        {refusal: "none.dtb: no such file"},
		"source.dtb:mmc":      {refusal: "compile its source"},
	} {
		p := tryPacking(t, "--root", t.TempDir(), "--kernel", k.Modules(), "--pack-drivers", dir+"/"+word)
		if !strings.Contains(p.Stderr, want.refusal) || (p.Status == 0) != (want.refusal == "") {
			t.Errorf("%s: %+v", word, p.Outcome)
		}
		for _, module := range strings.Fields(want.packs) {
			if p.modules[module] == "" {
				t.Errorf("%s: %s is not packed", word, module)
			}
		}
	}
}

// The clock controller of this board lists the display's clocks among its inputs.
func TestACardNeedsNoDisplay(t *testing.T) {
	t.Parallel()
	k := rig.Kernel(t, "arm64")
	if p := packForBoard(t, k, t.TempDir(), deviceTree(t, k, "apq8016-sbc")+":mmc"); p.modules["sdhci_msm"] == "" || p.modules["msm"] != "" {
		t.Errorf("%+v", p)
	}
}

func TestASupplierWithNoDriverIsNamed(t *testing.T) {
	rig.Need(t, "depmod")
	t.Parallel()
	k := rig.Kernel(t, "arm64")
	const chip, bus = "/i2c@ff3c0000/pmic@1b, which ", "/i2c@ff3c0000, which "
	for name, c := range map[string]struct {
		lacks, rules string
		hasKernel    bool
		says         string
		status       int
	}{
		"nothing is missing":             {"", "", true, "", 0},
		"a cell's driver":                {"rk808-regulator", "", true, chip + "has no regulator driver", 1},
		"a cell's driver, and no kernel": {"rk808-regulator", "", false, chip + "has no regulator driver", 1},
		"a bus's driver":                 {"i2c-rk3x", "", true, bus + "has no driver", 1},
		"a bus's driver, and no kernel":  {"i2c-rk3x", "", false, "/i2c@ff3c0000: to check that the kernel does", 0},
		"a blacklisted driver":           {"", "blacklist i2c_rk3x", true, bus + "needs i2c_rk3x", 1},
		"a blacklisted cell":             {"", "blacklist rk808_regulator", true, chip + "has no regulator driver", 1},
	} {
		im := &vm.Image{Dir: t.TempDir()}
		im.Write(rig.RulesA, c.rules)
		im.Copy("/board.dtb", deviceTree(t, k, "rk3399-rockpro64"))
		im.Modules(k, strings.Fields(strings.Replace("dw_mmc-rockchip sdhci-of-arasan phy-rockchip-emmc fixed rk808-regulator i2c-rk3x", c.lacks, "", 1))...)
		if c.hasKernel {
			im.Copy("/boot/vmlinuz-"+k.Release, k.Root+"/boot/vmlinuz-"+k.Release)
		}
		p := tryPacking(t, "--strict", "--root", im.Dir, "--pack-drivers", im.Dir+"/board.dtb:mmc")
		if p.Status != c.status || !strings.Contains(p.Stderr, c.says) || strings.Contains(p.Stderr, "no module serves") == c.hasKernel {
			t.Errorf("%s: %+v", name, p.Outcome)
		}
	}
}

func TestTheNewestFirmwareThatIwlwifiCanUseIsPacked(t *testing.T) {
	t.Parallel()
	const chip = "iwlwifi-so-a0-gf-a0"
	for _, c := range []struct{ kernel, installed, packed, asksFor string }{
		{"6.12", "-9.ucode -83.ucode -86.ucode.xz -99.ucode .pnvm", "-86.ucode.xz .pnvm", ""},
		{"6.12", "-86.ucode", "-86.ucode", chip + ".pnvm:"},
		{"6.1", "-71.ucode -86.ucode .pnvm", "-71.ucode .pnvm", ""},
		{"6.1", "-86.ucode", "", "iwlwifi-"},
	} {
		root := t.TempDir()
		for _, ending := range strings.Fields(c.installed) {
			rig.Must(t, rig.Files{"/lib/firmware/" + chip + ending: "x"}.Create(root))
		}
		p := packForBoard(t, rig.Kernel(t, c.kernel), root, "iwlwifi")
		got := rig.Run(t, "sh", "-c", `find "$0" -name "$1*" | sed "s/.*$1//" | LC_ALL=C sort | xargs`, p.dir, chip)
		_, asked, asks := strings.Cut(p.Stderr, "module iwlwifi may need firmware that is missing, ")
		if got != c.packed+"\n" || asks != (c.asksFor != "") || !strings.HasPrefix(asked, c.asksFor) {
			t.Errorf("%+v: it packs %s%s", c, got, p.Stderr)
		}
	}

	root := t.TempDir()
	rig.Must(t, rig.Files{"/lib/firmware/rtw89/rtw8852b_fw.bin": "x"}.Create(root))
	if p := packForBoard(t, rig.Kernel(t, "6.12"), root, "rtw89_8852be"); !strings.Contains(rig.Run(t, "find", p.dir), "rtw8852b_fw.bin") || strings.Contains(p.Stderr, "rtw8852b_fw") {
		t.Errorf("rtw89 does not get its older firmware: %s", p.Stderr)
	}

	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Files{rig.ListA: "iwlwifi", "/lib/firmware/" + chip + "-83.ucode": "x"})
	w.Do(rig.AddTo + " --kernel=" + rig.Kernel(t, "6.12").Modules())
	w.Do("cd $root/lib/firmware; mv *-83.ucode " + chip + "-86.ucode; " + rig.Refresh)
	w.Refuses("rm $root/lib/firmware/*; "+rig.Refresh, "lose the firmware "+chip)
}

// An ARM1176, as in the Raspberry Pi Zero, has ARMv6.
func TestABinaryMustRunOnTheProcessorOfTheModules(t *testing.T) {
	rig.Need(t, "qemu-arm")
	t.Parallel()
	k, forOldest := rig.Kernel(t, "arm"), rig.BinaryFor(t, "arm")
	rig.Run(t, "qemu-arm", "-cpu", "arm1176", forOldest, "--version")

	// Only what a binary says of its build is read, so an edit spares the test another build.
	forV7 := strings.ReplaceAll(rig.Read(t, forOldest), "\tGOARM=5", "\tGOARM=7")
	module := rig.Read(t, k.Modules()+"/kernel/drivers/net/dummy.ko")
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Files{
		"/for-v7": forV7, "/lib/modules/v6/modules.dep": "dummy.ko:\n", "/lib/modules/v6/dummy.ko": strings.ReplaceAll(module, " ARMv7 ", " ARMv6 "),
	})
	w.Refuses(rig.AddTo+" --binary=$root/for-v7", "it needs ARMv7, and the modules are for ARMv6: build it with GOARM=6")
	w.Do(rig.AddTo + " --binary=" + forOldest)
	w.Do(rig.AddTo + " --binary=$root/for-v7 --kernel=" + k.Modules())
}
