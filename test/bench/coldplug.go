package main

import (
	"fmt"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// coldplugInit times the function that $LOADER names, and reports only if every device has its driver.
const coldplugInit = "#!/bin/sh\nmkdir -p /run\n" + mounts + `export PATH=/bin:/sbin SYSTEMD_LOG_LEVEL=err
udev() { /lib/systemd/systemd-udevd --daemon; udevadm trigger --action=add; udevadm settle; }
pass() { find /sys -name modalias -type f | xargs cat | sort -u | xargs busybox modprobe -abq; }
pipeline() { ln -sf /bin/busybox /sbin/modprobe; pass; pass; pass; }
ours() { ln -sf /bin/early-sysctl /sbin/modprobe; early-sysctl --coldplug; }
$LOADER
echo bench >/dev/kmsg; status=0
for module in e1000 8139cp virtio_net virtio_blk nvme ahci virtio_scsi sd_mod snd_hda_intel bochs virtio_rng; do
	[ -e /sys/module/$module/initstate ] || status=1
done
` + report

// benchColdplug times the way from the kernel's start of init until all drivers are
// loaded. The pipeline needs three passes: for PCI, then virtio, and then SCSI.
func benchColdplug(temp string, k vm.Kernel, boots int) {
	udev, err := vm.FindSystem("udev-amd64")
	check(err)
	im := vm.NewUdevImage(temp+"/coldplug", k, udev)
	im.Copy("/bin/early-sysctl", temp+"/early-sysctl")
	im.Write("/init", coldplugInit)
	initrd := pack(im)
	ways := []way{
		{"udevd " + udev.Version("udev") + ", `udevadm trigger` and `settle`", initrd, "LOADER=udev"},
		{"busybox's `find` and `modprobe`, three passes", initrd, "LOADER=pipeline"},
		{"`early-sysctl --coldplug`", initrd, "LOADER=ours"},
	}
	k.Devices = vm.TenDevices
	times, _ := timeBoots(k, ways, boots)
	fmt.Println("| The drivers of ten devices | From the start of init | Ratio to the faster peer |\n|---|---|---|")
	for i, w := range ways {
		fmt.Printf("| %s | %.0f ms | %.2f |\n", w.name, times[i], times[i]/min(times[0], times[1]))
	}
}
