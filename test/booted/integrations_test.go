package booted

import (
	"regexp"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestInitramfsTools(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "6.1"), t.TempDir()
	rig.Must(t, rig.Files{
		rig.EtcA: "kernel.modules_disabled=1\nnet.bridge.bridge-nf-call-iptables=0\nnet.ipv4.conf.e*.tag=3\n", "/etc/modules": "br_netfilter\nnf_conntrack hashsize=2048\n",
	}.Create(dir+"/changes"))
	order := rig.Succeed(t, rig.WithPackage(t, "stable", dir, k, rig.SmallInitramfs+"echo virtio_net >>/etc/initramfs-tools/modules\n"+
		rig.Recipe(t, "EARLY_SYSCTL=y")+
		"cp /boot/initrd.img-$RELEASE /host/initrd; zcat /host/initrd | cpio --quiet -i --to-stdout scripts/init-top/ORDER")).Stdout
	if !regexp.MustCompile(`(?s)blacklist.*early-sysctl.*udev`).MatchString(order) {
		t.Errorf("the order is:\n%s", order)
	}
	boot(t, k, dir+"/initrd", "root=/dev/vda net.ifnames=0", append(realRoot(t, k, "settings", rig.Files{
		rig.EtcA: "kernel/modules_disabled=0\nnet/bridge/bridge-nf-call-iptables=0\nnet/netfilter/nf_conntrack_buckets=2048\nnet/ipv4/conf/eth0/tag=3\n",
	}), "-device", "virtio-net-pci,romfile=")...)
}

func TestInFrontOfDebiansInitramfs(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "6.1"), t.TempDir()
	rig.Must(t, rig.Files{
		rig.EtcA:     "kernel.modules_disabled=1\nvm.overcommit_memory=2\nnet.ipv4.conf.$INTERFACE.tag=1\n",
		rig.NetworkA: "[Match]\nName=br*\nKernelCommandLine=role=router\n[Network]\nIPv6HopLimit=9\n",
		rig.ListA:    "bridge\n",
	}.Create(dir+"/changes"))
	appended := strings.Replace(rig.Recipe(t, ">>/boot/initrd.img"), "--pack", "--kernel=$RELEASE --net --watch --pack", 1)
	rig.Succeed(t, rig.WithPackage(t, "stable", dir, k, rig.SmallInitramfs+"mv /boot/initrd.img-* /boot/initrd.img\n"+
		"while [ $(($(wc -c </boot/initrd.img) % 4)) != 1 ]; do printf '\\0' >>/boot/initrd.img; done\n"+appended+"cp /boot/initrd.img /host/initrd"))
	boot(t, k, dir+"/initrd", "rdinit=/usr/bin/early-sysctl root=/dev/vda rw role=router", realRoot(t, k, "new-root", nil)...)
}

// Debian's own scripts are kmod and procps. It ships no service for OpenRC's and
// OpenWrt's lists, so "lists" stands in for those, with the real shell and modprobe.
var scriptedSystem = rig.Files{
	"/etc/modules":               "# comment\nloop max_loop=3\n",
	"/etc/modules-load.d/a.conf": "br_netfilter\nnf_conntrack hashsize=2048\n",
	"/etc/modules.d/30-dummy":    "dummy numdummies=2\n",
	"/etc/conf.d/modules": "modules=crc8\nmodules_6_1='ifb'\nmodules_6_1=\"${modules_6_1}\n\tnls_utf8\" # two\n" +
		"module_ifb_args=numifbs=1\nmodule_ifb_args_6=\"numifbs=3\"\n",
	"/etc/sysctl.d/a.conf": "net.bridge.bridge-nf-call-iptables = 0\nnet.ipv4.conf.*.tag = 2\n",
	"/etc/sysctl.conf":     "vm.swappiness = 11\n",
	"/etc/init.d/lists": "#!/bin/sh\n### BEGIN INIT INFO\n# Provides: lists\n# Required-Start: kmod\n# X-Start-Before: procps\n### END INIT INFO\n" +
		". /etc/conf.d/modules; modprobe $(cat /etc/modules.d/*); modprobe ifb $module_ifb_args_6; modprobe -a $modules_6_1\n",
	"/etc/init.d/report": "#!/bin/sh\n### BEGIN INIT INFO\n# Provides: report\n# Should-Start: procps networking\n### END INIT INFO\n" +
		"{ cut -d' ' -f1 /proc/modules | sort; cat /sys/module/loop/parameters/max_loop; cd /proc/sys\n" +
		"grep . vm/swappiness net/bridge/*-iptables net/netfilter/*buckets net/ipv4/conf/*/tag; } >/dev/ttyS1; . /etc/afterwards; echo o >/proc/sysrq-trigger\n",
	"/etc/afterwards": "", "/etc/profile": "", "/etc/passwd": "root:x:0:0::/:/bin/sh\n", "/etc/group": "root:x:0:\nuucp:x:10:\n",
	"/etc/rcS":     "#!/bin/sh\nfor script in /etc/init.d/S??*; do $script start; done\n",
	"/etc/inittab": "::sysinit:/etc/rcS\n",
	"/init": "#!/bin/sh\nmount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev; mount -t tmpfs run /run\n" +
		"export PATH=/usr/sbin:/usr/bin; . /etc/$STEP; exec $INIT\n",
}

func TestSwappingInForTheOldScripts(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, dir := rig.Kernel(t, "6.1"), t.TempDir()
	im := vm.NewImage(dir+"/modules", k)
	im.Modules(k, "loop", "br_netfilter", "nf_conntrack", "dummy", "crc8", "ifb", "nls_utf8", "mpls_router")
	rig.Must(t, scriptedSystem.Create(dir+"/changes"))
	const (
		stockOpenRC = "for s in kmod lists procps report; do rc-update add $s sysinit; done\n" // where Debian has them
		stockRcS    = "cd /etc/init.d; ln -s kmod S10kmod; ln -s lists S11lists; ln -s procps S12procps; ln -s report S99report\n"
		udev        = "/usr/lib/systemd/systemd-udevd -d; echo net.mpls.platform_labels=7 >/etc/sysctl.d/b.conf; modprobe mpls_router\n" +
			"busybox ip link add br9 type bridge; udevadm settle; echo later $(cat net/mpls/platform_labels) $(cat net/ipv4/conf/br9/medium_id) >/dev/ttyS1\n"
	)
	rig.Must(t, rig.Files{
		"openrc-before": stockOpenRC, "openrc-after": "rc-update add report sysinit; echo early_sysctl_options=--watch >/etc/conf.d/early-sysctl\n" + rig.Recipe(t, "rc-update add"),
		"rcS-before": stockRcS, "rcS-after": "echo EARLY_SYSCTL_OPTIONS=--watch >/etc/default/early-sysctl; ln -s report /etc/init.d/S99report\n" + rig.Recipe(t, "S01early-sysctl") +
			"mkdir -p /etc/udev/rules.d; mv /etc/udev.sh /etc/afterwards\n" + rig.Recipe(t, "/etc/udev/rules.d"),
		"udev.sh": udev, "sysctl.d/c.conf": "-net.ipv4.conf.br9.medium_id=5\n",
	}.Create(dir+"/changes/etc"))
	sysvinit := rig.Succeed(t, rig.WithPackage(t, "openrc", dir, k, "cp /host/modules/bin/busybox /usr/bin; rm -f /etc/sysctl.d/README* /usr/lib/sysctl.d/*\n"+
		"find . -xdev \\( -path ./usr/share/doc -o -path ./usr/share/man -o -path ./usr/share/locale -o -name gconv \\) -prune -o -print | cpio --quiet -oH newc >/host/initrd\n"+
		"(cd /host/modules; mkdir usr; mv lib usr; find usr | cpio --quiet -oH newc >>/host/initrd)\n"+
		"insserv mountkernfs.sh\n"+rig.Recipe(t, "insserv")+"ls /etc/rcS.d\n"+rig.Recipe(t, "insserv -r")+
		rig.Recipe(t, "rc-update add")+rig.Recipe(t, "rc-update del")+rig.Recipe(t, "S01early-sysctl")+rig.Recipe(t, "rm /etc/init.d/S01")+
		"mkdir -p /etc/udev/rules.d\n"+rig.Recipe(t, "/etc/udev/rules.d")+rig.Recipe(t, "rm /etc/udev")+"! find /etc -type l | grep early-sysctl")).Stdout
	if !regexp.MustCompile(`(?s)mountkernfs.*S\d+early-sysctl`).MatchString(sysvinit) {
		t.Errorf("sysvinit's order is:\n%s", sysvinit)
	}

	for name, program := range map[string]string{"openrc": "openrc-init", "rcS": `"busybox init"`} {
		if !rig.RunsNow(name, "rcS") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			before, oldConsole, _ := k.Boot(dir+"/initrd", "STEP="+name+"-before INIT="+program, k.Steady()...)
			after, console, _ := k.Boot(dir+"/initrd", "STEP="+name+"-after INIT="+program, k.Steady()...)
			after, hotplugged := strings.CutSuffix(after, "later 7 5\n")
			for _, want := range []string{"nls_utf8\n", "\n3\n", "swappiness:11", "iptables:0", "buckets:2048", "dummy1/tag:2", "ifb2/tag:2"} {
				if !strings.Contains(before, want) {
					t.Fatalf("the old scripts give no %q:\n%s\n%s", want, before, oldConsole)
				}
			}
			if after != before || hotplugged != (name == "rcS") || strings.Contains(console, "real and virtual") {
				t.Errorf("before:\n%s\nafter:\n%s\n%s", before, after, console)
			}
		})
	}
}
