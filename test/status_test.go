package test

import (
	"maps"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

var threeBadLines = files{listA: "nosuch\n", etcA: "vm.nosuch=1\nvm.swappiness=300\nvm.dirty_ratio=11\n"}

func TestStatusAndTheKernelLogNameTheBadLines(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.1")
	rootFiles := func(way string) files {
		tree := files{"/usr/bin/early-sysctl": read(t, binary), "/ask": recipe(t, "early-sysctl --status"), "/way": way}
		maps.Copy(tree, threeBadLines)
		return tree
	}
	const dracut = "dracut -q --force --kver $RELEASE --no-hostonly --nostrip --no-compress --modules 'base rootfs-block' --drivers '" + vm.DiskModules + "' /host/initrd"
	for name, c := range map[string]struct{ build, way string }{
		"dracut":                {"echo early_sysctl_etc=yes >/etc/dracut.conf.d/a.conf; " + dracut + " --add early-sysctl", "by the hook for dracut"},
		"an addition to dracut": {dracut + "; early-sysctl --add-to=/host/initrd", "as the /init that --add-to"},
		"initramfs-tools":       {smallInitramfs + recipe(t, "EARLY_SYSCTL=y") + "cp /boot/initrd.img-$RELEASE /host/initrd", "by the hook for initramfs-tools"},
	} {
		if runsNow(name, "an addition to dracut") {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				dir := t.TempDir()
				must(t, threeBadLines.Create(dir+"/changes"))
				succeed(t, withPackage(t, "stable", dir, k, c.build))
				boot(t, k, dir+"/initrd", "root=/dev/vda", realRoot(t, k, "status", rootFiles(c.way))...)
			})
		}
	}
	t.Run("a hand-made image", func(t *testing.T) {
		t.Parallel()
		im, config := newGuest(t, k, "status"), t.TempDir()
		must(t, files{"/ask": "/usr/bin/early-sysctl --status", "/way": "as the /init that --add-to"}.Create(im.Dir))
		must(t, threeBadLines.Create(config))
		// A static /dev/kmsg, as dracut makes it for root, is no sign of a mounted /dev.
		const kmsg = 1<<8 | 11
		nodes := cpioOf(member{name: "dev", mode: directory | 0o755}, member{name: "dev/kmsg", mode: syscall.S_IFCHR | 0o644, rdev: kmsg}, trailer)
		initrd := newWorkbench(t, nodes+read(t, pack(t, im)), nil).image
		run(t, binary, "--add-to", initrd, "--root", config, "--kernel", k.Modules())
		boot(t, k, initrd, "")
	})
	if !isReleaseTier {
		return
	}
	t.Run("rcS", func(t *testing.T) {
		t.Parallel()
		im := newGuest(t, k, "status")
		im.Modules(k, "dummy")
		must(t, rootFiles("from its init script").Create(im.Dir))
		im.Copy("/etc/init.d/S01early-sysctl", "../initrd/services/early-sysctl.init")
		im.Write("/etc/inittab", "::sysinit:/etc/init.d/rcS\n::once:/init\n")
		im.Write("/etc/init.d/rcS", read(t, "testdata/boot/lib.sh")+"mounts; for script in /etc/init.d/S??*; do $script start; done\n")
		im.Link("/sbin/init", "/bin/busybox")
		boot(t, k, pack(t, im), "rdinit=/sbin/init")
	})
	t.Run("u-root", func(t *testing.T) {
		t.Parallel()
		config := files{}
		for name, text := range threeBadLines {
			config["config"+name] = text
		}
		console := reachesTheShell(t, k, workspace(t, k, config, recipe(t, "go work init"))+"/initramfs.cpio", "echo BEGIN", "early-sysctl --status", "echo LOG", "dmesg")
		_, asked, _ := strings.Cut(console, "BEGIN")
		status, log, _ := strings.Cut(asked, "LOG")
		for _, place := range []string{listA + ":1:", etcA + ":1:", etcA + ":2:"} {
			if !strings.Contains(status, place) || !strings.Contains(log, place) || !strings.Contains(status, "in u-root") {
				t.Fatalf("%s:\n%s", place, asked)
			}
		}
	})
}

func TestStatusHasTheErrorsOfPID1(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.1")
	im := newGuest(t, k, "init-errors")
	im.Link("/sbin/init", "/init")
	im.Write("/etc/early-sysctl.flags", "--wacth\n")
	im.Write("/etc/systemd/system.conf", "[Manager]\nCPUAffinity=77\n")
	im.Write(etcA, "vm.swappiness=11\n")
	im.Write("/etc/sysctl.d/private.conf", "kernel.modprobe=/a-secret\nnet.ipv4.tcp_fastopen_key: a-secret=\n")
	im.Run("chmod", "600", "etc/sysctl.d/private.conf")
	boot(t, k, pack(t, im), "rdinit=/bin/early-sysctl -- --initrd=yes --unmount --system-conf --exec /sbin/none")
}

func TestAnAdditionLastsAndStatusTellsTheTruth(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	d := debian{t, system(t, "installed"), t.TempDir()}
	must(t, installedSystem.Create(d.dir+"/changes"))
	const ask = "NO_COLOR=1 early-sysctl --status; echo status $?\n"
	const good = "echo vm.swappiness=11 >/etc/sysctl.d/a.conf; echo crc8 >/etc/modules-load.d/a.conf\n"
	run(t, "cp", deb(t), d.dir+"/ours.deb")
	inTheBoot := func(script string) { must(t, files{"/afterwards": script}.Create(d.dir+"/changes")) }

	d.do("dpkg -i /var/cache/linux-image-6.1.*.deb /host/ours.deb; RELEASE=$(ls /lib/modules)\n" + good + onRelease + recipe(t, "--remember"))
	inTheBoot(ask + "echo unloading; rmmod crc8\n" + ask)
	d.boots("added", "6.1.", "swappiness 11", "as the /init that --add-to", "it is current", "nothing has changed.\nstatus 0\nunloading", "crc8 is not loaded", "status 1")

	must(t, threeBadLines.Create(d.dir+"/changes"))
	d.do("update-initramfs -u")
	inTheBoot(ask)
	d.boots("broken", "6.1.", listA+":1: failed", etcA+":1: failed", etcA+":2: failed", "status 1")

	d.do(good)
	inTheBoot(ask + "echo refreshing; early-sysctl --refresh=/boot/initrd.img-$(uname -r)\n" + ask)
	d.boots("mended", "6.1.", "it is out of date", "status 1\nrefreshing", "has the change already, so reboot")

	d.do("update-initramfs -u; dpkg -i /var/cache/linux-image-6.12.*.deb")
	inTheBoot(ask)
	d.boots("a new kernel", "6.12.", "swappiness 11", "status 0")

	d.do(onRelease + "for RELEASE in $(ls /lib/modules); do\n" + recipe(t, "--remove-from") + "done; update-initramfs -u; test ! -e /etc/early-sysctl.additions")
	d.boots("undone", "6.12.", "swappiness 60", "not known to have run", "status 1")
}
