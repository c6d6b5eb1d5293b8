package main

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var tenModules = strings.Fields("br_netfilter nf_conntrack tcp_bbr sch_fq loop 8021q ip_vs tun overlay bonding")

var (
	// countInstructions makes the guest's time count instructions, so that the host's load does not show in it.
	countInstructions = strings.Fields("-icount shift=0,sleep=off")
	instructionClock  = append([]string{"-smp", "1"}, countInstructions...)
)

const (
	oneSetting = "vm/swappiness = 11\n"
	// realInit notes when it starts, and reports that if the work has been done.
	realInit = "#!/bin/sh\nmknod /kmsg c 1 11; echo bench >/kmsg; status=0\n" + mounts + report
	// A script is in front of the real init, and must leave it the mounts as they were.
	beforeWork = "#!/bin/sh\nmkdir /proc; mount -t proc proc /proc\n"
	afterWork  = "\numount /proc; exec /init\n"
	// busybox's depmod knows no soft dependencies, so the script names one.
	busyboxWork = `for module in crc32c_generic $(cat /etc/modules-load.d/a.conf); do busybox modprobe $module; done
echo 11 >/proc/sys/vm/swappiness`
	systemdWork = "mkdir /sys; mount -t sysfs sys /sys; export SYSTEMD_LOG_LEVEL=err; /usr" + systemdModulesLoad + "; /usr" + systemdSysctl + "; umount /sys"
)

// compressed packs an image with the real init, as a builder would.
func compressed(im *vm.Image, command string) string {
	im.Write("/init", realInit)
	initrd := pack(im)
	im.Run("sh", "-ec", command+` <"$0" >"$0.z"`, initrd)
	return initrd + ".z"
}

func sizeOf(file string) float64 {
	info, err := os.Stat(file)
	check(err)
	return float64(info.Size()) / 1e6
}

// benchInit times the way from the kernel's start to the real init, beyond that of an image with no work.
func benchInit(temp string, k vm.Kernel, newest vm.System, boots int) {
	const zstd = "zstd -q19"
	withWork := func(name, work string) *vm.Image {
		im := vm.NewImage(temp+"/"+name, k)
		im.Modules(k, tenModules...)
		im.Write("/etc/modules-load.d/a.conf", strings.Join(tenModules, "\n")+"\n")
		im.Write("/etc/sysctl.d/a.conf", oneSetting)
		im.Write("/script", beforeWork+work+afterWork)
		return im
	}
	script, floor, systemd := withWork("script", busyboxWork), withWork("floor", busyboxWork), withWork("systemd", systemdWork)
	floor.Run("sh", "-ec", `find lib -name '*.ko.xz' -exec unxz {} +; depmod -b . "$0"`, k.Release)
	systemd.Install(newest, "/usr"+systemdModulesLoad, "/usr"+systemdSysctl)
	added := func(program string) string {
		im := vm.NewImage(temp+"/added-by-"+program, k)
		initrd := compressed(im, zstd)
		im.Run(temp+"/"+program, "--add-to", initrd, "--root", script.Dir, "--log-level=err")
		pack(im) // which reports a failure
		return initrd
	}
	const byScript = "rdinit=/script"
	ways := []way{
		{"Nothing", compressed(vm.NewImage(temp+"/bare", k), zstd), ""},
		{"busybox's modprobe and echo", compressed(script, zstd), byScript},
		{"The same with unpacked modules, which is near the floor", compressed(floor, zstd), byScript},
		{"systemd " + newest.Version("systemd"), compressed(systemd, zstd), byScript},
		{"early-sysctl " + earlier + ", `--add-to`", added("src/bin/early-sysctl"), ""}, // with its own tiny build beside it
		{"early-sysctl, `--add-to`", added("early-sysctl"), ""},
	}
	for i := range ways {
		ways[i].cmdline += " nokaslr"
	}
	k.Devices = instructionClock
	_, ends := timeBoots(k, ways, min(boots, 3))
	fmt.Println("| In front of the real init | Time added | Share of the script's | Bytes added |\n|---|---|---|---|")
	for i, w := range ways[1:] {
		fmt.Printf("| %s | %.0f ms | %.2f | %.2f MB |\n", w.name, ends[i+1]-ends[0], (ends[i+1]-ends[0])/(ends[1]-ends[0]), sizeOf(w.initrd)-sizeOf(ways[0].initrd))
	}
}

// benchAddition measures what --add-to adds for one setting, and how long it takes on a large image.
func benchAddition(temp string, k vm.Kernel) {
	config := &vm.Image{Dir: temp + "/one-setting"}
	config.Write("/etc/sysctl.d/a.conf", oneSetting)
	large := vm.NewImage(temp+"/large", k)
	large.Run("sh", "-ec", `cp -r "$0/kernel/drivers/net" "$0/kernel/drivers/gpu" "$0/kernel/drivers/scsi" "$0/kernel/fs" "$0/kernel/net" .; find . -name '*.xz' -exec unxz {} +`, k.Modules())
	fmt.Println("| `--add-to` with one setting | Image | Bytes added | Time |\n|---|---|---|---|")
	for i, command := range []string{"zstd -q19", "xz --check=crc32", "gzip -9", "lz4 -ql9", "zstd -q"} {
		im := large
		if i < 4 {
			im = vm.NewImage(fmt.Sprint(temp, "/small", i), k)
		}
		initrd := compressed(im, command)
		before, start := sizeOf(initrd), time.Now()
		im.Run(temp+"/early-sysctl", "--add-to", initrd, "--root", config.Dir)
		fmt.Printf("| `%s` | %.2f MB | %.3f MB | %.1f s |\n", command, before, sizeOf(initrd)-before, time.Since(start).Seconds())
		pack(im) // which reports a failure
	}
}
