package booted

import (
	"os"
	"path/filepath"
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

func armBoard(t *testing.T, name, dir string) (k vm.Kernel, qemuArgs []string) {
	t.Helper()
	board := map[string]struct{ dtb, console, disk string }{
		"vexpress-a9": {"vexpress-v2p-ca9", "ttyAMA0", "-nic hubport,hubid=0 -drive if=sd"},
		"sabrelite":   {"imx6q-sabrelite", "ttymxc0", "-device sd-card,drive=d -drive if=none,id=d"},
	}[name]
	k = rig.Kernel(t, "arm")
	k.Board, k.Console = "-M "+name+" -dtb "+dir+"/board.dtb", board.console
	found, _ := filepath.Glob(k.Root + "/usr/lib/linux-image*/" + board.dtb + ".dtb")
	if len(found) != 1 {
		t.Skip("needs the arm kernel's device trees: run test/fetch-kernels.sh")
	}
	rig.Must(t, rig.Files{"/board.dtb": rig.Read(t, found[0]), "/early-sysctl": "-> " + rig.Checkout}.Create(dir))
	return k, strings.Fields(board.disk + ",format=raw,file=" + boardFiles(t, k, dir))
}

func TestTheGuidesBoardMountsItsRoot(t *testing.T) {
	needQEMU(t, "mke2fs", "qemu-system-arm")
	t.Parallel()
	for _, name := range []string{"sabrelite", "vexpress-a9"} {
		if !rig.RunsNow(name, "sabrelite") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			k, disk := armBoard(t, name, dir)
			rig.TypeIn(t, dir, rig.Recipe(t, "board.dtb"))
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
