package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var modules = strings.Fields("br_netfilter nf_conntrack overlay tun dummy bonding 8021q sch_fq tcp_bbr vxlan")

const (
	mounts = "mkdir -p /proc /sys /dev; mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev\n"
	// report gives the kernel's time stamps, if all modules and settings arrived.
	report = `[ -e /etc/sysctl.d ] && for module in $(cat /etc/modules-load.d/a.conf); do [ -e /sys/module/$module/initstate ] || status=1; done
[ -e /etc/sysctl.d ] && while read -r key _ value; do [ "$(cat /proc/sys/$key | sort -u)" = "$value" ] || status=1; done </etc/sysctl.d/a.conf
[ $status = 0 ] && dmesg | sed -En 's/^\[ *(.*)\] (bench|Run .* as init process)$/\1/p' | tail -n 2 >$REPORT
poweroff -f
`
	// timeCommand times $COMMAND, which comes from the kernel command line.
	timeCommand = "#!/bin/sh\n" + mounts + "export SYSTEMD_LOG_LEVEL=err\nsleep 1\n" +
		`echo bench >/dev/kmsg; sh -ec "$COMMAND"; status=$?; echo bench >/dev/kmsg` + "\n" + report
	// realInit notes when it starts.
	realInit = "#!/bin/sh\nmknod /kmsg c 1 11; echo bench >/kmsg; status=0\n" + mounts + report
	script   = `#!/bin/sh
mkdir /proc; mount -t proc proc /proc
for module in crc32c_generic $(cat /etc/modules-load.d/a.conf); do busybox modprobe $module; done
while read -r key _ value; do for file in /proc/sys/$key; do echo "$value" >$file; done; done </etc/sysctl.d/a.conf
umount /proc; exec /init
`
)

// configured gives an image with the modules and the settings.
func configured(dir string, k vm.Kernel) *vm.Image {
	im := vm.NewImage(dir, k)
	im.Modules(k, modules...)
	im.Write("/etc/modules-load.d/a.conf", strings.Join(modules, "\n")+"\n")
	settings := "net/bridge/bridge-nf-call-iptables = 0\nnet/netfilter/nf_conntrack_max = 12345\n" +
		"net/ipv4/tcp_congestion_control = bbr\nnet/core/default_qdisc = fq\n"
	for _, s := range usual {
		settings += s.key + " = " + s.want + "\n"
	}
	im.Write("/etc/sysctl.d/a.conf", settings)
	return im
}

// way is one way to boot.
type way struct{ name, initrd, cmdline string }

// timeBoots takes one fresh boot for each time, so that nothing is cached. It
// gives the median time between the guest's two stamps, and that of the second.
func timeBoots(k vm.Kernel, ways []way, boots int) (spans, ends []float64) {
	allSpans, allEnds := make([][]float64, len(ways)), make([][]float64, len(ways))
	for range boots {
		for i, w := range ways {
			report, console, err := k.Boot(w.initrd, w.cmdline)
			// With a thread for each CPU, QEMU sometimes runs a kernel's code while that is being patched.
			for try := 0; try < 3 && strings.Contains(console, "int3: "); try++ {
				report, console, err = k.Boot(w.initrd, w.cmdline)
			}
			stamps := strings.Fields(report)
			if err != nil || len(stamps) != 2 {
				check(fmt.Errorf("%s did not do the whole job: %v\n%s", w.name, err, console))
			}
			start, _ := strconv.ParseFloat(stamps[0], 64)
			end, _ := strconv.ParseFloat(stamps[1], 64)
			allSpans[i], allEnds[i] = append(allSpans[i], (end-start)*1000), append(allEnds[i], end*1000)
		}
	}
	for i := range ways {
		spans, ends = append(spans, median(allSpans[i])), append(ends, median(allEnds[i]))
	}
	return spans, ends
}

func pack(im *vm.Image) string {
	initrd, err := im.Pack()
	check(err)
	return initrd
}

func benchModules(temp string, k vm.Kernel, newest vm.System, boots int) {
	im := configured(temp+"/modules", k)
	im.Copy("/bin/early-sysctl", temp+"/early-sysctl")
	im.Install(newest, "/usr"+systemdModulesLoad, "/usr"+systemdSysctl)
	im.Write("/init", timeCommand)
	initrd := pack(im)
	var ways []way
	for _, command := range []string{"/usr" + systemdModulesLoad + "; /usr" + systemdSysctl, "early-sysctl", "early-sysctl --jobs=1"} {
		ways = append(ways, way{strings.ReplaceAll(command, "/usr/lib/systemd/", ""), initrd, `COMMAND="` + command + `"`})
	}
	times, _ := timeBoots(k, ways, boots)
	fmt.Println("| 10 xz modules and settings, fresh boot | Time | Ratio |\n|---|---|---|")
	for i, w := range ways {
		fmt.Printf("| `%s` | %.0f ms | %.2f |\n", w.name, times[i], times[i]/times[0])
	}
}

// benchInit times the way from the kernel's start of init to the real init. The
// images are compressed, as real ones are.
func benchInit(temp string, k vm.Kernel, boots int) {
	compressed := func(im *vm.Image) string {
		im.Write("/init", realInit)
		initrd := pack(im)
		im.Run("zstd", "-q19", initrd)
		return initrd + ".zst"
	}
	source := configured(temp+"/source", k)
	packed := func(name, convert string) string {
		im := vm.NewImage(temp+"/"+name, k)
		im.Run(temp+"/early-sysctl", "--pack=.", "--root", source.Dir, "--log-level=err")
		im.Run("sh", "-ec", `for file in $(find usr -name '*.ko*'); do `+convert+"; done")
		return compressed(im)
	}
	const ours = "rdinit=/usr/bin/early-sysctl"
	ways := []way{
		{"Nothing loaded or set", compressed(vm.NewImage(temp+"/bare", k)), ""},
		// The loader goes by a module's content, so the names may stay.
		{"early-sysctl, modules plain", packed("plain", `xz -dcf <$file >plain; mv plain $file`), ours},
		{"early-sysctl, modules as xz", packed("xz", `xz -dcf <$file | xz --check=crc32 --lzma2=dict=1MiB >xz; mv xz $file`), ours},
	}
	source.Write("/script", script)
	ways = append(ways, way{"A busybox script, modules as xz", compressed(source), "rdinit=/script"})
	times, ends := timeBoots(k, ways, boots)
	fmt.Println("| To the real init | From the start of init | From the start of the kernel | Image |\n|---|---|---|---|")
	for i, w := range ways {
		info, err := os.Stat(w.initrd)
		check(err)
		fmt.Printf("| %s | %.0f ms | %.0f ms | %.2f MB |\n", w.name, times[i], ends[i], float64(info.Size())/1e6)
	}
}
