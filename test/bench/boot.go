package main

import (
	"fmt"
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
	for _, command := range []string{"/usr" + systemdModulesLoad + "; /usr" + systemdSysctl, "early-sysctl"} {
		ways = append(ways, way{strings.ReplaceAll(command, "/usr/lib/systemd/", ""), initrd, `COMMAND="` + command + `"`})
	}
	times, _ := timeBoots(k, ways, boots)
	fmt.Println("| 10 xz modules and settings, fresh boot | Time | Ratio |\n|---|---|---|")
	for i, w := range ways {
		fmt.Printf("| `%s` | %.0f ms | %.2f |\n", w.name, times[i], times[i]/times[0])
	}
}
