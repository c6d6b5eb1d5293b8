package booted

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

var usbDevices = strings.Fields("-device qemu-xhci -device usb-kbd -blockdev null-co,node-name=u,read-zeroes=on -device usb-storage,drive=u")

func TestColdplugLoadsWhatUdevLoads(t *testing.T) {
	needQEMU(t, "qemu-system-aarch64")
	t.Parallel()
	for _, name := range []string{"6.12", "arm64"} {
		if !rig.RunsNow(name, "6.12") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k := rig.Kernel(t, name)
			k.Patience = 2 * time.Minute
			bin := t.TempDir()
			rig.Run(t, "make", "-C", rig.Checkout, "build", "GOARCH="+k.GOARCH, "BIN="+bin)
			im := vm.NewUdevImage(t.TempDir()+"/image", k, rig.System(t, "udev-"+k.GOARCH))
			im.Copy("/bin/early-sysctl", bin+"/early-sysctl")
			im.Write("/init", guestScript(t, "coldplug"))
			initrd := rig.Pack(t, im)
			load := func(cmdline string) (modules, names string) {
				report, console, err := k.Boot(initrd, cmdline, slices.Concat([]string{"-m", "2048"}, vm.TenDevices, usbDevices, k.Steady())...)
				modules, names, _ = strings.Cut(report, "name ")
				if err != nil || !strings.Contains(modules, "module usb_storage") || strings.Count(names, "eth") != 3 {
					t.Fatalf("with %s: %v\n%s\n%s", cmdline, err, report, console)
				}
				return modules, names
			}
			want, _ := load("LOADER=udev")
			got, names := load("JOBS=8")
			if got != want {
				t.Errorf("we load:\n%s\nudev loads:\n%s", got, want)
			}
			if k.GOARCH != "amd64" || !rig.IsReleaseTier {
				return
			}
			if _, inOrder := load("JOBS=1"); names != inOrder {
				t.Errorf("the names in parallel:\n%s\none at a time:\n%s", names, inOrder)
			}
		})
	}
}

func TestAnImageWithNoUdevOrModprobe(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "6.1"), t.TempDir()
	im := vm.NewImage(dir+"/image", k)
	im.Write("/init", guestScript(t, "plugged"))
	im.Copy("/etc/init.d/early-sysctl", rig.Checkout+"/initrd/services/early-sysctl.init")
	initrd := rig.Pack(t, im)
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv4.conf.eth0.rp_filter=2\n", rig.ListA: "ubifs\n", rig.RulesA: "blacklist 8139cp\n"}.Create(dir+"/config"))
	rig.Run(t, rig.Binary, "--add-to="+initrd, "--root", dir+"/config", "--kernel", k.Modules(), "--binary", rig.Tiny, "--pack-modprobe",
		"--pack-drivers=e1000,8139cp,tg3,virtio_pci,virtio_blk,virtio_rng,nvme,snd_hda_intel,vfat")
	boot(t, k, initrd, "modprobe.blacklist=virtio_rng rd.driver.blacklist=nvme", vm.TenDevices...)
}
