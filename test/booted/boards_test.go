package booted

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// saysItIsUp is the init of a root that has been mounted.
const saysItIsUp = "#!/bin/sh\nmount -t proc proc /proc; mount -t sysfs sys /sys\necho \"the root is up, with $(cut -d' ' -f1 /proc/modules | xargs).\"\necho " + vm.LastWords + "; sleep 9\n"

// boardFiles makes the guide's initrd.img and rootfs in a directory, and gives a disk with a root.
func boardFiles(t *testing.T, k vm.Kernel, dir string) (disk string) {
	t.Helper()
	im := vm.NewImage(dir+"/image", k)
	im.Write("/init", rig.Recipe(t, "findfs"))
	im.Link("/sbin/modprobe", "/bin/busybox") // which cannot see our tree
	rig.Must(t, os.WriteFile(dir+"/initrd.img", []byte(rig.Through(t, "gzip -1", rig.Read(t, rig.Pack(t, im)))), 0o644))
	rig.Must(t, rig.Files{rig.EtcA: "vm.swappiness=11\n"}.Create(dir+"/rootfs"))
	rig.Run(t, "sh", "-ec", `mkdir -p "$0"; cp -al "$1" "$0" || cp -a "$1" "$0"`, dir+"/rootfs/lib/modules", k.Modules())

	root := vm.NewImage(dir+"/root", k)
	root.Write("/sbin/init", saysItIsUp)
	_, err := root.Disk()
	rig.Must(t, err)
	return root.Dir + ".ext4"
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
		if !rig.RunsNow(drivers, "sdhci_pci,ext4") {
			continue
		}
		t.Run(strings.ReplaceAll(drivers, ",", " "), func(t *testing.T) {
			t.Parallel()
			k, dir := rig.Kernel(t, "6.12"), t.TempDir()
			disk, want := boardFiles(t, k, dir), "the root is up"
			if strings.HasSuffix(drivers, "vfat") { // it is mounted, and has no init
				rig.Run(t, "mkfs.vfat", "-n", "root", disk)
				want = "can't execute '/sbin/init'"
			}
			rig.TypeIn(t, dir, strings.Replace(rig.Recipe(t, "--pack-drivers=sdhci_pci,ext4"), "sdhci_pci,ext4", drivers, 1))
			_, console, err := k.Boot(dir+"/initrd.img", "", append(k.Steady(), strings.Fields("-drive if=none,id=d,format=raw,file="+disk+" "+devices)...)...)
			if err != nil || !strings.Contains(console, want) || strings.Contains(console, "mount: ") {
				t.Errorf("%v\n%s", err, console)
			}
		})
	}
}

// armBoard gives the arm kernel on a board, and puts board.dtb and the checkout into a directory.
func armBoard(t *testing.T, name, dir, disk string) vm.Kernel {
	t.Helper()
	k, dtb, err := rig.Kernel(t, "arm").OnBoard(name, disk)
	if err != nil {
		t.Skip(err)
	}
	rig.Must(t, rig.Files{"/board.dtb": rig.Read(t, dtb), "/early-sysctl": "-> " + rig.Checkout}.Create(dir))
	return k
}

func TestTheGuidesBoardMountsItsRoot(t *testing.T) {
	needQEMU(t, "mke2fs", "qemu-system-arm")
	t.Parallel()
	const asInTheGuide = "board.dtb:mmc"
	for _, c := range []struct{ board, drivers, loads, leavesOut string }{
		{"sabrelite", asInTheGuide, "sdhci_esdhc_imx", "ci_hdrc"},
		{"orangepi-pc", asInTheGuide, "sunxi_mmc", "drm"},
		{"vexpress-a9", asInTheGuide, "armmmci", "smsc911x"},
		{"vexpress-a9", "board.dtb", "smsc911x", "realtek"}, // which is another board's PHY
	} {
		if !rig.RunsNow(c.board, "sabrelite") {
			continue
		}
		t.Run(c.board+" "+c.drivers, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			k := armBoard(t, c.board, dir, boardFiles(t, rig.Kernel(t, "arm"), dir))
			rig.TypeIn(t, dir, strings.Replace(rig.Recipe(t, "board.dtb:mmc"), asInTheGuide, c.drivers, 1))
			_, console, err := k.Boot(dir+"/initrd.img", "loglevel=6")
			_, modules, isUp := strings.Cut(console, "the root is up")
			if err != nil || !isUp {
				t.Fatalf("%v\n%s", err, console)
			}
			if !strings.Contains(modules, c.loads) || strings.Contains(modules, c.leavesOut) {
				t.Errorf("want %s, and not %s:\n%s", c.loads, c.leavesOut, console)
			}
			if strings.Contains(console, ".dtb") {
				t.Errorf("it asks for the device tree that it was given:\n%s", console)
			}
			if c.drivers == asInTheGuide && strings.Contains(console, "its driver is loaded, but") {
				t.Errorf("it complains of a device:\n%s", console)
			}
		})
	}
}

// An /init that runs early-sysctl by itself gives it none of the packed flags.
func TestTheImagesOwnInitGetsThePackedDrivers(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.12")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "packed-drivers"))
	im.Run(rig.Binary, "--pack=.", "--root", t.TempDir(), "--kernel", k.Modules(), "--pack-drivers=virtio_net,dm_crypt")
	boot(t, k, rig.Pack(t, im), "", networkCard...)
}

var networkCard = []string{"-device", "virtio-net-pci,romfile="}
