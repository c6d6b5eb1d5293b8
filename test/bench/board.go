package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

const (
	// mountsTheCard polls often, so that the polling does not show in the time.
	mountsTheCard = mounts + "mkdir /mnt; until mount -t ext4 /dev/mmcblk0 /mnt 2>/dev/null; do usleep 10000; done\nexec switch_root /mnt /sbin/init\n"
	// stampsTheRoot prints the kernel's time stamps of the start of /init, and of its own.
	stampsTheRoot = "#!/bin/sh\n" + mounts + "echo bench >/dev/kmsg; dmesg | grep -E 'bench$|as init process$'; echo " + vm.LastWords + "; sleep 9\n"
)

var (
	boardModules = strings.Fields("sunxi_mmc mmc_block crc32c_generic ext4")
	boardStamps  = regexp.MustCompile(`(?s)\[ *([0-9.]+)\] Run /init as init process.*\[ *([0-9.]+)\] bench`)
)

// benchBoard times the way to the root of an Orange Pi PC, for each way to name its drivers.
func benchBoard(temp string, boots int) {
	k, err := vm.Find("arm")
	check(err)
	root := vm.NewImage(temp+"/card", k)
	root.Write("/sbin/init", stampsTheRoot)
	_, err = root.Disk()
	check(err)
	k, dtb, err := k.OnBoard("orangepi-pc", root.Dir+".ext4")
	check(err)
	check(exec.Command("make", "tiny", "GOARCH=arm", "BIN="+temp+"/arm").Run())
	config := &vm.Image{Dir: temp + "/board-config"}
	config.Write("/etc/sysctl.d/a.conf", oneSetting)

	zstd := func(im *vm.Image, work string) string {
		im.Write("/init", "#!/bin/sh\n"+work+mountsTheCard)
		im.Run("sh", "-ec", `zstd -q19 "$0"`, pack(im))
		return im.Dir + ".cpio.zst"
	}
	script := vm.NewImage(temp+"/board-script", k)
	script.Modules(k, boardModules...)
	ways := []way{{name: "A script of busybox's `modprobe`", initrd: zstd(script, "busybox modprobe -a "+strings.Join(boardModules, " ")+"\n")}}
	for i, drivers := range []string{"sunxi_mmc,ext4", dtb + ":mmc,ext4", dtb + ",ext4"} {
		im := vm.NewImage(fmt.Sprint(temp, "/board", i), k)
		initrd := zstd(im, "")
		im.Run(temp+"/early-sysctl", "--add-to", initrd, "--root", config.Dir, "--kernel", k.Modules(), "--binary", temp+"/arm/early-sysctl-tiny",
			"--log-level=err", "--pack-drivers="+drivers)
		pack(im) // which reports a failure
		ways = append(ways, way{name: "`--pack-drivers=" + strings.Replace(drivers, dtb, "board.dtb", 1) + "`", initrd: initrd})
	}

	var spans, ends []float64
	for _, w := range ways {
		span, end := timeBoard(k, w, min(boots, 3))
		spans, ends = append(spans, span), append(ends, end)
	}
	const byHand = 1
	bare := sizeOf(zstd(vm.NewImage(temp+"/board-bare", k), ""))
	fmt.Println("| To the root of an Orange Pi PC | From the kernel's start | From that of `/init` | Share of the hand-picked | Bytes added |\n|---|---|---|---|---|")
	for i, w := range ways {
		fmt.Printf("| %s | %.0f ms | %.0f ms | %.2f | %.2f MB |\n", w.name, ends[i], spans[i], spans[i]/spans[byHand], sizeOf(w.initrd)-bare)
	}
}

// timeBoard is timeBoots for a machine that has only its console. QEMU gives this board four CPUs, of which the kernel takes one.
func timeBoard(k vm.Kernel, w way, boots int) (span, end float64) {
	var spans, ends []float64
	for range boots {
		_, console, err := k.Boot(w.initrd, "maxcpus=1", countInstructions...)
		stamps := boardStamps.FindStringSubmatch(console)
		if err != nil || stamps == nil {
			check(fmt.Errorf("%s did not reach the root: %v\n%s", w.name, err, console))
		}
		initStart, _ := strconv.ParseFloat(stamps[1], 64)
		rootStart, _ := strconv.ParseFloat(stamps[2], 64)
		spans, ends = append(spans, (rootStart-initStart)*1000), append(ends, rootStart*1000)
	}
	return median(spans), median(ends)
}
