package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// saysItIsUp is the init of a root that has been mounted.
const saysItIsUp = "#!/bin/sh\nmount -t proc proc /proc; mount -t sysfs sys /sys\necho \"the root is up, with $(cut -d' ' -f1 /proc/modules | xargs).\"\necho " + vm.LastWords + "; sleep 9\n"

// boardFiles makes the guide's initrd.img and rootfs in a directory, and gives a disk with a root.
func boardFiles(t *testing.T, k vm.Kernel, dir string) (disk string) {
	t.Helper()
	im := vm.NewImage(dir+"/image", k)
	im.Write("/init", recipe(t, "findfs"))
	im.Link("/sbin/modprobe", "/bin/busybox") // which cannot see our tree
	must(t, os.WriteFile(dir+"/initrd.img", []byte(through(t, "gzip -1", read(t, pack(t, im)))), 0o644))
	must(t, files{etcA: "vm.swappiness=11\n"}.Create(dir+"/rootfs"))
	run(t, "sh", "-ec", `mkdir -p "$0"; cp -al "$1" "$0" || cp -a "$1" "$0"`, dir+"/rootfs/lib/modules", k.Modules())

	root := vm.NewImage(dir+"/root", k)
	root.Write("/sbin/init", saysItIsUp)
	_, err := root.Disk()
	must(t, err)
	return root.Dir + ".ext4"
}

func typeIn(t *testing.T, dir, script string) {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+binDir+":"+os.Getenv("PATH"))
	succeed(t, cmd)
}

func TestAControllerAndAFileSystemGiveARoot(t *testing.T) {
	needQEMU(t, "mke2fs", "mkfs.vfat")
	t.Parallel()
	for drivers, devices := range map[string]string{
		"sdhci_pci,ext4":              "-device sdhci-pci -device sd-card,drive=d",
		"virtio_scsi,virtio_pci,ext4": "-device virtio-scsi-pci -device scsi-hd,drive=d",
		"virtio_blk,vfat":             "-device virtio-blk-pci,drive=d",
		"nvme,ext4":                   "-device nvme,serial=1,drive=d",
		"ahci,ext4":                   "-device ahci,id=a -device ide-hd,bus=a.0,drive=d",
		"xhci_pci,ext4":               "-device qemu-xhci -device usb-storage,drive=d",
	} {
		if !runsNow(drivers, "sdhci_pci,ext4") {
			continue
		}
		t.Run(strings.ReplaceAll(drivers, ",", " "), func(t *testing.T) {
			t.Parallel()
			k, dir := kernel(t, "6.12"), t.TempDir()
			disk, want := boardFiles(t, k, dir), "the root is up"
			if strings.HasSuffix(drivers, "vfat") { // it is mounted, and has no init
				run(t, "mkfs.vfat", "-n", "root", disk)
				want = "can't execute '/sbin/init'"
			}
			typeIn(t, dir, strings.Replace(recipe(t, "--pack-drivers=sdhci_pci,ext4"), "sdhci_pci,ext4", drivers, 1))
			_, console, err := k.Boot(dir+"/initrd.img", "", append(k.Steady(), strings.Fields("-drive if=none,id=d,format=raw,file="+disk+" "+devices)...)...)
			if err != nil || !strings.Contains(console, want) || strings.Contains(console, "mount: ") {
				t.Errorf("%v\n%s", err, console)
			}
		})
	}
}

func armBoard(t *testing.T, name, dir string) (k vm.Kernel, qemuArgs []string) {
	t.Helper()
	board := map[string]struct{ dtb, console, disk string }{
		"vexpress-a9": {"vexpress-v2p-ca9", "ttyAMA0", "-nic hubport,hubid=0 -drive if=sd"},
		"sabrelite":   {"imx6q-sabrelite", "ttymxc0", "-device sd-card,drive=d -drive if=none,id=d"},
	}[name]
	k = kernel(t, "arm")
	k.Board, k.Console = "-M "+name+" -dtb "+dir+"/board.dtb", board.console
	found, _ := filepath.Glob(k.Root + "/usr/lib/linux-image*/" + board.dtb + ".dtb")
	if len(found) != 1 {
		t.Skip("needs the arm kernel's device trees: run test/fetch-kernels.sh")
	}
	must(t, files{"/board.dtb": read(t, found[0]), "/early-sysctl": "-> " + checkout}.Create(dir))
	return k, strings.Fields(board.disk + ",format=raw,file=" + boardFiles(t, k, dir))
}

func TestTheGuidesBoardMountsItsRoot(t *testing.T) {
	needQEMU(t, "mke2fs", "qemu-system-arm")
	t.Parallel()
	for _, name := range []string{"sabrelite", "vexpress-a9"} {
		if !runsNow(name, "sabrelite") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			k, disk := armBoard(t, name, dir)
			typeIn(t, dir, recipe(t, "board.dtb"))
			_, console, err := k.Boot(dir+"/initrd.img", "", disk...)
			if err != nil || !strings.Contains(console, "the root is up") {
				t.Fatalf("%v\n%s", err, console)
			}
			_, modules, _ := strings.Cut(console, "the root is up")
			if name == "vexpress-a9" && (!strings.Contains(modules, "smsc911x") || strings.Contains(modules, "realtek")) {
				t.Errorf("want the Ethernet driver, and no other board's PHY:\n%s", console)
			}
		})
	}
}

func TestAMissingSupplierIsNamed(t *testing.T) {
	needQEMU(t, "mke2fs", "qemu-system-arm")
	t.Parallel()
	dir := t.TempDir()
	k, disk := armBoard(t, "sabrelite", dir)
	im := vm.NewImage(dir+"/reporter", k)
	im.Write("/init", "#!/bin/sh\nmkdir -p /proc /sys; mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev\n"+
		"echo asking; /usr/bin/early-sysctl --status; echo status $?; echo "+vm.LastWords+"; sleep 9\n")
	initrd := pack(t, im)
	run(t, binary, "--add-to", initrd, "--root", dir+"/rootfs", "--binary", binaryFor(t, "arm"), "--pack-drivers=sdhci-esdhc-imx,ci_hdrc_imx")
	_, console, err := k.Boot(initrd, "", disk...)
	atBoot, status, _ := strings.Cut(console, "asking")
	const want = "gpio, whose module is not in the image"
	if err != nil || !strings.Contains(atBoot, want) || !strings.Contains(status, want) || !strings.Contains(status, "status 1") {
		t.Fatalf("%v\n%s", err, console)
	}
	// This kernel does not show which PHY the USB controller waits for.
	if !strings.Contains(atBoot, "2184200.usb: its driver") {
		t.Errorf("the USB controller is not named:\n%s", atBoot)
	}

	_, advice, _ := strings.Cut(atBoot, want+": add ")
	name, _, _ := strings.Cut(advice, " or the board's")
	typeIn(t, dir, "early-sysctl --pack=packed --root=rootfs --strict --pack-omit=binary --pack-drivers=sdhci-esdhc-imx,"+name+",ext4; find packed | grep gpio-mxc.ko")
}

func TestADeviceTreeSaysThatItLeavesOutPCI(t *testing.T) {
	t.Parallel()
	k := kernel(t, "arm64")
	found, _ := filepath.Glob(k.Root + "/usr/lib/linux-image*/broadcom/bcm2711-rpi-4-b.dtb")
	if len(found) != 1 {
		t.Skip("needs the arm64 kernel's device trees: run test/fetch-kernels.sh")
	}
	got := succeed(t, exec.Command(binary, "--pack", t.TempDir(), "--root", t.TempDir(), "--pack-omit=binary", "--kernel", k.Modules(), "--pack-drivers", found[0]))
	if !strings.Contains(got.Stderr, "name their drivers too") {
		t.Error(got.Stderr)
	}
}

func TestWhatIsPackedBesideADriver(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ kernel, options, packs, says string }{
		{"6.1", "--pack-drivers=sdhci_pci,ext4", "mmc_block.ko", "mmc_block for the cards of sdhci_pci"},
		{"6.1", "--pack-drivers=virtio_scsi,virtio_pci,ext4", "sd_mod.ko", "each boot loads ext4"},
		{"6.1", "--pack-drivers=virtio_blk,vfat", "virtio_pci.ko nls_cp437.ko nls_ascii.ko", "the character sets of vfat"},
		{"6.1", "--pack-drivers=xhci_pci,ext4", "usb-storage.ko uas.ko sd_mod.ko", "the disks of"},
		{"6.1", "--pack-drivers=xhci_hcd,usb-storage,ext4", "xhci-pci.ko sd_mod.ko", "the controllers of xhci_hcd"},
		{"6.1", "--pack-drivers=sdhci,fat", "sdhci-pci.ko mmc_block.ko vfat.ko nls_cp437.ko", "the file system of fat"},
		{"6.1", "--pack-drivers=9p,ata_piix,cdrom", "9pnet_virtio.ko virtio_pci.ko sr_mod.ko", "the transport of 9p"},
		{"6.12", "--pack-drivers=btrfs,nfs", "xxhash_generic.ko nfsv4.ko", "the checksums of btrfs"},
		{"6.1", "--pack-drivers=rtsx_pci,nfit,sr", "rtsx_pci_sdmmc.ko mmc_block.ko nd_pmem.ko sr_mod.ko", "the disks of nfit"},
		{"6.1", "--pack-drivers=usb_storage", "sd_mod.ko", "uhci_hcd is blacklisted"},
		{"6.1", "--pack-drivers=mmcblk", "", "in the module mmc_block"},
		{"6.1", "--pack-drivers=tmpfs", "", "tmpfs was not found in"},
		{"arm", "--pack-omit=binary --pack-drivers=dwc3-omap,ci_hdrc,ext4", "dwc3.ko xhci-plat-hcd.ko ci_hdrc_imx.ko", "the controllers of ci_hdrc"},
		{"arm", "--pack-omit=binary --pack-drivers=spi-imx,jffs2", "spi-nor.ko mtdblock.ko", "the flash chips of spi_imx"},
		{"6.1", "--pack-drivers=e1000", "", "blacklisted at /etc/modprobe.d/a.conf:1"},
		{"6.1", "--pack-omit=binary --pack-modprobe", "", "the link will dangle"},
		{"arm", "--pack-omit=binary --pack-drivers=mmci-pl18x", "", "in the module armmmci"},
		{"arm", "--pack-omit=binary --pack-drivers=fsl,imx6q-usdhc,ext4", "sdhci-esdhc-imx.ko ext4.ko", "each boot loads ext4"},
		{"arm", "--pack-omit=binary --pack-drivers=" + etcA, "", "device tree"},
	} {
		root, packed := t.TempDir(), t.TempDir()
		must(t, files{rulesA: "blacklist e1000\nblacklist uhci_hcd\n", etcA: "vm.swappiness=1\n"}.Create(root))
		options := strings.Fields(strings.Replace(c.options, etcA, root+etcA, 1))
		got := try(exec.Command(binary, append(options, "--pack", packed, "--root", root, "--kernel", kernel(t, c.kernel).Modules())...))
		listed := run(t, "find", packed)
		for _, module := range strings.Fields(c.packs) {
			if !strings.Contains(listed, "/"+module) {
				t.Errorf("%s: %s is not packed", c.options, module)
			}
		}
		if !strings.Contains(got.Stderr, c.says) {
			t.Errorf("%s: %+v", c.options, got)
		}
	}
}

func TestPackingSaysWhatTheImagesOptionsLeaveOut(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	must(t, files{etcA: "net.ipv4.tcp_congestion_control=bbr\n"}.Create(root))
	for options, says := range map[string]string{
		"--prefix=net": "will not load tcp_bbr,",
		"--prefix=net --load-missing --pack-drivers=ext4": "will not load ext4,",
		"--no-modules --pack-drivers=ext4":                "will not load tcp_bbr, ext4,",
		"--prefix=net.ipv5":                               "leaves them all out",
		"--prefix=net --modules --pack-drivers=ext4":      "",
		"--prefix=net --load-missing":                     "",
	} {
		got := try(exec.Command(binary, append(strings.Fields(options), "--strict", "--pack", t.TempDir(), "--root", root, "--kernel", kernel(t, "6.1").Modules())...))
		if !strings.Contains(got.Stderr, says) || (got.Status == 0) != (says == "") {
			t.Errorf("%s: %+v", options, got)
		}
	}
}
