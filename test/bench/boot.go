package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var modules = strings.Fields("br_netfilter nf_conntrack overlay tun dummy bonding 8021q sch_fq tcp_bbr vxlan")

// guest times $COMMAND, which comes from the kernel command line, by the
// kernel's clock, and reports only if all modules and settings arrived.
const guest = `#!/bin/sh
mkdir -p /proc /sys /dev; mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
export SYSTEMD_LOG_LEVEL=err
sleep 1
echo bench >/dev/kmsg; sh -ec "$COMMAND"; status=$?; echo bench >/dev/kmsg
for module in $(cat /etc/modules-load.d/a.conf); do [ -e /sys/module/$module/initstate ] || status=1; done
while read -r key _ value; do [ "$(cat /proc/sys/$key | sort -u)" = "$value" ] || status=1; done </etc/sysctl.d/a.conf
[ $status = 0 ] && dmesg | sed -n 's/^\[ *\(.*\)\] bench$/\1/p' >/dev/ttyS1
poweroff -f
`

// benchBoot takes one fresh boot for each time, so that nothing is cached.
func benchBoot(temp string, boots int) error {
	k, err := vm.Find("6.12")
	if err != nil {
		return err
	}
	im := vm.NewImage(temp+"/image", k)
	im.Copy("/bin/early-sysctl", temp+"/early-sysctl")
	im.Program("/bin/systemd-sysctl", systemdSysctl)
	im.Program("/bin/systemd-modules-load", systemdModulesLoad)
	im.Modules(k, modules...)
	im.Write("/init", guest)
	im.Write("/etc/modules-load.d/a.conf", strings.Join(modules, "\n")+"\n")
	settings := "net/bridge/bridge-nf-call-iptables = 0\nnet/netfilter/nf_conntrack_max = 12345\n" +
		"net/ipv4/tcp_congestion_control = bbr\nnet/core/default_qdisc = fq\n"
	for _, s := range usual {
		settings += s.key + " = " + s.want + "\n"
	}
	im.Write("/etc/sysctl.d/a.conf", settings)
	initrd, err := im.Pack()
	if err != nil {
		return err
	}

	commands := []string{"systemd-modules-load; systemd-sysctl", "early-sysctl", "early-sysctl --jobs=1"}
	times := make([][]float64, len(commands))
	for range boots {
		for i, command := range commands {
			report, console, err := k.Boot(initrd, `COMMAND="`+command+`"`)
			stamps := strings.Fields(report)
			if err != nil || len(stamps) != 2 {
				return fmt.Errorf("%s did not do the whole job: %v\n%s", command, err, console)
			}
			start, _ := strconv.ParseFloat(stamps[0], 64)
			end, _ := strconv.ParseFloat(stamps[1], 64)
			times[i] = append(times[i], (end-start)*1000)
		}
	}
	fmt.Println("| 10 xz modules and settings, fresh boot | Time | Ratio |\n|---|---|---|")
	for i, command := range commands {
		fmt.Printf("| `%s` | %.0f ms | %.2f |\n", command, median(times[i]), median(times[i])/median(times[0]))
	}
	return nil
}
